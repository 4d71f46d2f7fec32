"""RTCM 3 (standard 10403.3), which nearly every receiver with raw output can send.

`decoder` is the way in. It cuts `frames` out of the bytes, has `dates` find their week, and gives
each message to `msm`, `legacy`, `ephemerides` or `station`. `epochs` joins the systems' messages.
"""
