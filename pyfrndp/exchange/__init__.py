"""The forms in which programs and cuts pass to and from SDDP.jl."""
