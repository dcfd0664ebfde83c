"""What kind of noise does an image have, and how much?"""
