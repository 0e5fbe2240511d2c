"""The syntax of codecs and containers, where PyAV does not reach it."""
