"""Readers of the surface and the frames that the daemon gives the dashboard."""
import struct
import zlib
from types import SimpleNamespace

import numpy as np


def read_surface(data):
    magic, version, dimension, vertices, membrane_vertices, facets, simplified, *origin = struct.unpack_from(
        "<8s6I3d", data)
    assert (magic, version) == (b"EMISHAPE", 1)
    layout = [("positions", "<f4", (vertices, 3)), ("tags", "<i4", (vertices,)),
              ("corners", "<u4", (facets, dimension)), ("kinds", "u1", (facets,))]
    (body,) = np.frombuffer(data, layout, count=1, offset=56)
    assert len(data) == 56 + body.nbytes
    return SimpleNamespace(points=body["positions"] + origin, tags=body["tags"], corners=body["corners"],
                           kinds=body["kinds"], membrane_vertices=membrane_vertices, simplified=simplified)


def read_frames(client, job, since=0):
    """The times, and v at each membrane vertex for each."""
    times, values = [], []
    while True:
        data = client.get(f"/v1/jobs/{job}/frames?since={since + len(times)}").body
        magic, version, vertices, _ = struct.unpack_from("<8s2Id", data)
        assert (magic, version) == (b"EMIFRAME", 1)
        size = 20 + 2 * (vertices + vertices % 2)
        assert (len(data) - 24) % size == 0 and len(data) < 24 + 2 ** 21 + size
        if len(data) == 24:
            return np.array(times), np.array(values)
        for at in range(24, len(data), size):
            time, low, high = struct.unpack_from("<d2f", data, at)
            assert data[at + size - 4:at + size] == struct.pack("<I", zlib.crc32(data[at:at + size - 4]))
            times.append(time)
            values.append(low + (high - low) / 65534 * np.frombuffer(data, "<u2", vertices, at + 16))
