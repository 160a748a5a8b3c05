"""Direct solves by nested dissection: merging the Schur complements of parts."""
