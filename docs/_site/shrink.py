"""Copies the pictures of one folder to another, small enough to keep in the repository."""

import sys
from pathlib import Path

from PIL import Image

if __name__ == "__main__":
    source, target = map(Path, sys.argv[1:])
    for path in source.glob("*.png"):
        picture = Image.open(path).convert("RGB")
        picture = picture.resize((picture.width * 2 // 3, picture.height * 2 // 3), Image.LANCZOS)
        picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(target / path.name, optimize=True)
