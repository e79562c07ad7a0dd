BIN := .venv/bin

lint:
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/mypy && mkdir -p build/mypy/qps_tor
	ln -s $(addprefix ../../../,$(wildcard qps_tor/*.py) cli cocotb_tests golden_model hdl sim synth) build/mypy/qps_tor
	cd build/mypy && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache -p qps_tor
