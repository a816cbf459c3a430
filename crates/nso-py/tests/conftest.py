def pytest_collection_modifyitems(items):
    """JAX starts threads that make a fork unsafe, so its tests come after all that fork."""
    items.sort(key=lambda item: item.path.name in ("test_autodiff.py", "test_jax.py"))
