"""Clean plates: crops of key frames that show, from anywhere in the shot, the ground that a lasting hole hides.

The analysis finds where holes last (`extents`), tracks the ground there and keeps the crops (`keys`), and chooses for
each stretch of a shot the plates that serve it (`selection`). Ground that none shows is made once (`invention`). The
chunks read the result from the work folder (`library`).
"""
