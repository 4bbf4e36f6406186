"""Jumps, as wrappers around a diffusion's operator. It may import `operators`."""
