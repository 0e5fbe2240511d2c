"""Internal: reading and writing video, images and image sequences, through PyAV.

`probe.open_clip` and `output.plan_output` are the ways in, and `clip` and `frame` hold the types that they use.
Each of these subpackages imports only from those before it: `bitstream`, `read`, `encode`, `images`, `animation`,
`write`.
"""
