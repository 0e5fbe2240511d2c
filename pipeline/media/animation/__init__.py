"""GIF and WebP. Pillow codes their pictures, and the files are put together here, a frame at a time."""
