from hypothesis import settings

# Seeded, quick, and not timed: a first example may have to compile.
settings.register_profile("quick", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("quick")
