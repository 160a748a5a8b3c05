"""The paper's claims and its reference mesh, judged by our numbers."""
