"""What blurred an image?"""
