// The frames of v on the membranes. A job's are bounded in size, so the page holds them all and can seek at once.
import { jobPath, request, unlessAbsent } from "../api/client";
import { type Surface, openVersioned, readSurface } from "./surface";

const HEADER_BYTES = 24;
const TOP_LEVEL = 65534;

export interface Frame {
  time: number;
  low: number;
  high: number;
  levels: Uint16Array;
}

export interface Film {
  surface: Surface;
  interval: number;
  frames: Frame[];
}

function readFrames(bytes: ArrayBuffer): Omit<Film, "surface"> {
  const view = openVersioned(bytes, "EMIFRAME");
  const vertices = view.getUint32(12, true);
  const size = 20 + 2 * (vertices + (vertices % 2));
  const frames = Array.from({ length: Math.floor((bytes.byteLength - HEADER_BYTES) / size) }, (_, index) => {
    const at = HEADER_BYTES + index * size;
    return {
      time: view.getFloat64(at, true),
      low: view.getFloat32(at + 8, true),
      high: view.getFloat32(at + 12, true),
      levels: new Uint16Array(bytes, at + 16, vertices),
    };
  });
  return { interval: view.getFloat64(16, true), frames };
}

/** Gives `old` itself if nothing is new, and null if the job has no film so far. */
export async function extendFilm(id: string, old: Film | null, signal: AbortSignal): Promise<Film | null> {
  const bytes = await unlessAbsent(request(jobPath(id, `frames?since=${old?.frames.length ?? 0}`), { signal }));
  if (!bytes) return null;
  const { interval, frames } = readFrames(bytes);
  if (!old) return { surface: readSurface(await request(jobPath(id, "surface"), { signal })), interval, frames };
  // A continued job thins the frames that it inherits, which numbers them anew.
  if (interval !== old.interval) return { ...old, interval, frames: [] };
  return frames.length ? { ...old, frames: [...old.frames, ...frames] } : old;
}

/** Writes each vertex's place between `low`, at 0, and `high`, at 1; or -1 where v is not a number. */
export function shadesOf(frame: Frame, low: number, high: number, shades: Float32Array): void {
  const offset = (frame.low - low) / (high - low);
  const scale = (frame.high - frame.low) / TOP_LEVEL / (high - low);
  for (let i = 0; i < frame.levels.length; i++) {
    const level = frame.levels[i] ?? 0;
    shades[i] = level > TOP_LEVEL ? -1 : Math.max(0, offset + scale * level);
  }
}
