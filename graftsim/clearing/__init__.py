"""One pool cleared once, without agents or a clock: `graftsim.match`."""
