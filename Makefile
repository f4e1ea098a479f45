# Each target sets up what it needs. The scripts also work where make is missing.
.PHONY: demo test lint bench soak

demo test lint bench soak:
	@scripts/$@ $(ARGS)
