"""Bias, scale and misalignment from still poses and the turns between them.

samples → track → rests → accelerometer, turns → gyroscope → solution; `guide` says what to do next.
"""
