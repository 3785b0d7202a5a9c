"""The Julia engine: a bridge, through juliacall, to the module FRNDP over SDDP.jl."""
