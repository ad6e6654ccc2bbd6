<?xml version="1.0"?>
<dolfin xmlns:dolfin="http://fenicsproject.org">
  <mesh celltype="tetrahedron" dim="3">
    <vertices size="27">
      <vertex index="0" x="0.000000000000000e+00" y="0.000000000000000e+00" z="0.000000000000000e+00" />
      <vertex index="1" x="5.000000000000000e-01" y="0.000000000000000e+00" z="0.000000000000000e+00" />
      <vertex index="2" x="1.000000000000000e+00" y="0.000000000000000e+00" z="0.000000000000000e+00" />
      <vertex index="3" x="0.000000000000000e+00" y="5.000000000000000e-01" z="0.000000000000000e+00" />
      <vertex index="4" x="5.000000000000000e-01" y="5.000000000000000e-01" z="0.000000000000000e+00" />
      <vertex index="5" x="1.000000000000000e+00" y="5.000000000000000e-01" z="0.000000000000000e+00" />
      <vertex index="6" x="0.000000000000000e+00" y="1.000000000000000e+00" z="0.000000000000000e+00" />
      <vertex index="7" x="5.000000000000000e-01" y="1.000000000000000e+00" z="0.000000000000000e+00" />
      <vertex index="8" x="1.000000000000000e+00" y="1.000000000000000e+00" z="0.000000000000000e+00" />
      <vertex index="9" x="0.000000000000000e+00" y="0.000000000000000e+00" z="5.000000000000000e-01" />
      <vertex index="10" x="5.000000000000000e-01" y="0.000000000000000e+00" z="5.000000000000000e-01" />
      <vertex index="11" x="1.000000000000000e+00" y="0.000000000000000e+00" z="5.000000000000000e-01" />
      <vertex index="12" x="0.000000000000000e+00" y="5.000000000000000e-01" z="5.000000000000000e-01" />
      <vertex index="13" x="5.000000000000000e-01" y="5.000000000000000e-01" z="5.000000000000000e-01" />
      <vertex index="14" x="1.000000000000000e+00" y="5.000000000000000e-01" z="5.000000000000000e-01" />
      <vertex index="15" x="0.000000000000000e+00" y="1.000000000000000e+00" z="5.000000000000000e-01" />
      <vertex index="16" x="5.000000000000000e-01" y="1.000000000000000e+00" z="5.000000000000000e-01" />
      <vertex index="17" x="1.000000000000000e+00" y="1.000000000000000e+00" z="5.000000000000000e-01" />
      <vertex index="18" x="0.000000000000000e+00" y="0.000000000000000e+00" z="1.000000000000000e+00" />
      <vertex index="19" x="5.000000000000000e-01" y="0.000000000000000e+00" z="1.000000000000000e+00" />
      <vertex index="20" x="1.000000000000000e+00" y="0.000000000000000e+00" z="1.000000000000000e+00" />
      <vertex index="21" x="0.000000000000000e+00" y="5.000000000000000e-01" z="1.000000000000000e+00" />
      <vertex index="22" x="5.000000000000000e-01" y="5.000000000000000e-01" z="1.000000000000000e+00" />
      <vertex index="23" x="1.000000000000000e+00" y="5.000000000000000e-01" z="1.000000000000000e+00" />
      <vertex index="24" x="0.000000000000000e+00" y="1.000000000000000e+00" z="1.000000000000000e+00" />
      <vertex index="25" x="5.000000000000000e-01" y="1.000000000000000e+00" z="1.000000000000000e+00" />
      <vertex index="26" x="1.000000000000000e+00" y="1.000000000000000e+00" z="1.000000000000000e+00" />
    </vertices>
    <cells size="48">
      <tetrahedron index="0" v0="0" v1="1" v2="4" v3="13" />
      <tetrahedron index="1" v0="0" v1="1" v2="10" v3="13" />
      <tetrahedron index="2" v0="0" v1="9" v2="10" v3="13" />
      <tetrahedron index="3" v0="0" v1="3" v2="4" v3="13" />
      <tetrahedron index="4" v0="0" v1="9" v2="12" v3="13" />
      <tetrahedron index="5" v0="0" v1="3" v2="12" v3="13" />
      <tetrahedron index="6" v0="1" v1="2" v2="5" v3="14" />
      <tetrahedron index="7" v0="1" v1="2" v2="11" v3="14" />
      <tetrahedron index="8" v0="1" v1="10" v2="11" v3="14" />
      <tetrahedron index="9" v0="1" v1="4" v2="5" v3="14" />
      <tetrahedron index="10" v0="1" v1="10" v2="13" v3="14" />
      <tetrahedron index="11" v0="1" v1="4" v2="13" v3="14" />
      <tetrahedron index="12" v0="3" v1="4" v2="7" v3="16" />
      <tetrahedron index="13" v0="3" v1="4" v2="13" v3="16" />
      <tetrahedron index="14" v0="3" v1="12" v2="13" v3="16" />
      <tetrahedron index="15" v0="3" v1="6" v2="7" v3="16" />
      <tetrahedron index="16" v0="3" v1="12" v2="15" v3="16" />
      <tetrahedron index="17" v0="3" v1="6" v2="15" v3="16" />
      <tetrahedron index="18" v0="4" v1="5" v2="8" v3="17" />
      <tetrahedron index="19" v0="4" v1="5" v2="14" v3="17" />
      <tetrahedron index="20" v0="4" v1="13" v2="14" v3="17" />
      <tetrahedron index="21" v0="4" v1="7" v2="8" v3="17" />
      <tetrahedron index="22" v0="4" v1="13" v2="16" v3="17" />
      <tetrahedron index="23" v0="4" v1="7" v2="16" v3="17" />
      <tetrahedron index="24" v0="9" v1="10" v2="13" v3="22" />
      <tetrahedron index="25" v0="9" v1="10" v2="19" v3="22" />
      <tetrahedron index="26" v0="9" v1="18" v2="19" v3="22" />
      <tetrahedron index="27" v0="9" v1="12" v2="13" v3="22" />
      <tetrahedron index="28" v0="9" v1="18" v2="21" v3="22" />
      <tetrahedron index="29" v0="9" v1="12" v2="21" v3="22" />
      <tetrahedron index="30" v0="10" v1="11" v2="14" v3="23" />
      <tetrahedron index="31" v0="10" v1="11" v2="20" v3="23" />
      <tetrahedron index="32" v0="10" v1="19" v2="20" v3="23" />
      <tetrahedron index="33" v0="10" v1="13" v2="14" v3="23" />
      <tetrahedron index="34" v0="10" v1="19" v2="22" v3="23" />
      <tetrahedron index="35" v0="10" v1="13" v2="22" v3="23" />
      <tetrahedron index="36" v0="12" v1="13" v2="16" v3="25" />
      <tetrahedron index="37" v0="12" v1="13" v2="22" v3="25" />
      <tetrahedron index="38" v0="12" v1="21" v2="22" v3="25" />
      <tetrahedron index="39" v0="12" v1="15" v2="16" v3="25" />
      <tetrahedron index="40" v0="12" v1="21" v2="24" v3="25" />
      <tetrahedron index="41" v0="12" v1="15" v2="24" v3="25" />
      <tetrahedron index="42" v0="13" v1="14" v2="17" v3="26" />
      <tetrahedron index="43" v0="13" v1="14" v2="23" v3="26" />
      <tetrahedron index="44" v0="13" v1="22" v2="23" v3="26" />
      <tetrahedron index="45" v0="13" v1="16" v2="17" v3="26" />
      <tetrahedron index="46" v0="13" v1="22" v2="25" v3="26" />
      <tetrahedron index="47" v0="13" v1="16" v2="25" v3="26" />
    </cells>
    <data />
    <domains>
      <mesh_value_collection name="m" type="uint" dim="2" size="8">
        <value cell_index="0" local_entity="3" value="5" />
        <value cell_index="3" local_entity="3" value="5" />
        <value cell_index="6" local_entity="3" value="5" />
        <value cell_index="9" local_entity="3" value="5" />
        <value cell_index="12" local_entity="3" value="5" />
        <value cell_index="15" local_entity="3" value="5" />
        <value cell_index="18" local_entity="3" value="5" />
        <value cell_index="21" local_entity="3" value="5" />
      </mesh_value_collection>
      <mesh_value_collection name="m" type="uint" dim="3" size="48">
        <value cell_index="0" local_entity="0" value="7" />
        <value cell_index="1" local_entity="0" value="7" />
        <value cell_index="2" local_entity="0" value="7" />
        <value cell_index="3" local_entity="0" value="7" />
        <value cell_index="4" local_entity="0" value="7" />
        <value cell_index="5" local_entity="0" value="7" />
        <value cell_index="6" local_entity="0" value="3" />
        <value cell_index="7" local_entity="0" value="3" />
        <value cell_index="8" local_entity="0" value="3" />
        <value cell_index="9" local_entity="0" value="3" />
        <value cell_index="10" local_entity="0" value="3" />
        <value cell_index="11" local_entity="0" value="3" />
        <value cell_index="12" local_entity="0" value="7" />
        <value cell_index="13" local_entity="0" value="7" />
        <value cell_index="14" local_entity="0" value="7" />
        <value cell_index="15" local_entity="0" value="7" />
        <value cell_index="16" local_entity="0" value="7" />
        <value cell_index="17" local_entity="0" value="7" />
        <value cell_index="18" local_entity="0" value="3" />
        <value cell_index="19" local_entity="0" value="3" />
        <value cell_index="20" local_entity="0" value="3" />
        <value cell_index="21" local_entity="0" value="3" />
        <value cell_index="22" local_entity="0" value="3" />
        <value cell_index="23" local_entity="0" value="3" />
        <value cell_index="24" local_entity="0" value="7" />
        <value cell_index="25" local_entity="0" value="7" />
        <value cell_index="26" local_entity="0" value="7" />
        <value cell_index="27" local_entity="0" value="7" />
        <value cell_index="28" local_entity="0" value="7" />
        <value cell_index="29" local_entity="0" value="7" />
        <value cell_index="30" local_entity="0" value="3" />
        <value cell_index="31" local_entity="0" value="3" />
        <value cell_index="32" local_entity="0" value="3" />
        <value cell_index="33" local_entity="0" value="3" />
        <value cell_index="34" local_entity="0" value="3" />
        <value cell_index="35" local_entity="0" value="3" />
        <value cell_index="36" local_entity="0" value="7" />
        <value cell_index="37" local_entity="0" value="7" />
        <value cell_index="38" local_entity="0" value="7" />
        <value cell_index="39" local_entity="0" value="7" />
        <value cell_index="40" local_entity="0" value="7" />
        <value cell_index="41" local_entity="0" value="7" />
        <value cell_index="42" local_entity="0" value="3" />
        <value cell_index="43" local_entity="0" value="3" />
        <value cell_index="44" local_entity="0" value="3" />
        <value cell_index="45" local_entity="0" value="3" />
        <value cell_index="46" local_entity="0" value="3" />
        <value cell_index="47" local_entity="0" value="3" />
      </mesh_value_collection>
    </domains>
  </mesh>
</dolfin>
