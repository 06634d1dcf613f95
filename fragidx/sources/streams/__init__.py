"""Internal: files and pipes as streams of bytes, decompressed and decoded."""
