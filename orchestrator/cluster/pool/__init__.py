"""The engine's pool on Dask: send attempts to workers, and bring their outcomes back."""
