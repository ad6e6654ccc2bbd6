// Three myocytes end to end in a bath. Lengths are in micrometres.
SetFactory("OpenCASCADE");
For i In {1:3}
  Cylinder(i) = {100 * (i - 1), 0, 0, 100, 0, 0, 10};
EndFor
Box(4) = {-30, -30, -30, 360, 60, 60};

// Cuts the cells out of the bath, so that neighbours share their surfaces.
BooleanFragments{Volume{1:4}; Delete;}{}

Physical Volume("first", 1) = {1};
Physical Volume("second", 2) = {2};
Physical Volume("third", 3) = {3};
Physical Volume("bath", 10) = {4};
Physical Surface("ground", 20) = Surface In BoundingBox{-31, -31, -31, 331, 31, -29};

Mesh.MeshSizeMax = 20;
Mesh.MeshSizeFromCurvature = 10;
