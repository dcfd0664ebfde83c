"""Which λ restores an image best?"""
