"""The formats of scanners and imaging programs: a header, and then the voxels with x running fastest."""
