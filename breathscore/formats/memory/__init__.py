"""Take data that is already in Python, as the readers take files.

pandas and MNE are never imported: their objects are known by what they offer.
"""
