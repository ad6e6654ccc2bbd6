"""Snapshots, read back with VTK's own reader."""
from xml.etree import ElementTree

from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader


def read(path):
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    grid = reader.GetOutput()
    assert reader.GetErrorCode() == 0 and grid.GetNumberOfCells() > 0
    return grid


def by_cell(grid):
    """The points and the values, with a row for each cell."""
    shape = (grid.GetNumberOfCells(), -1)
    return (vtk_to_numpy(grid.GetPoints().GetData()).reshape(*shape, 3),
            vtk_to_numpy(grid.GetPointData().GetScalars()).reshape(shape))


def cell_array(grid, name):
    return vtk_to_numpy(grid.GetCellData().GetArray(name))


def series(path):
    items = ElementTree.parse(path).iter("DataSet")
    return {float(item.get("timestep")): path.parent / item.get("file") for item in items}
