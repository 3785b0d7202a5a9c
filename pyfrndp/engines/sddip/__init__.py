"""SDDiP: SDDP with the further cuts that integer stages need."""
