"""This package reads the formats of scanners and imaging programs: a header, and then the voxels."""
