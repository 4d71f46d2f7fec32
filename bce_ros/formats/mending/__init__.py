"""Faults of converters and loggers that only the measurements themselves can show.

A receiver's own messages, in a log or a bag, are left as they are: the node gets them so too.
"""
