def caveats(r): return []
