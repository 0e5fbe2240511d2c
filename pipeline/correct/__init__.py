"""Internal: the corrections that change the whole frame, which are deflicker, degrain and stabilize.

`analysis` reads the clip once, has `measure` find how light and position change from each picture to the next, and
keeps as the correction what `smoothing` finds unsteady in those. `stream` then corrects the frames that leave the fill.
A picture is a frame, or one field of an interlaced frame.
"""
