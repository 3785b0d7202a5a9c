"""Models: each turns a case into a program, and a policy's decisions into labelled results."""
