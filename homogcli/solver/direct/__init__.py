"""The fast direct path: nested dissection by merging the Schur complements of parts."""
