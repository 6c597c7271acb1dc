import gc


def pytest_collection_finish():
    # The SDKs' modules are millions of objects, which every full garbage collection would visit.
    gc.freeze()
