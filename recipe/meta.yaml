{% set data = load_setup_py_data(setup_file='../setup.py', from_recipe_dir=True) %}

package:
  name: q2-zidm
  version: {{ data.get('version') }}

source:
  path: ..

build:
  number: 0
  noarch: python
  script: {{ PYTHON }} -m pip install --no-deps --no-build-isolation .

requirements:
  host:
    - python >=3.10
    - pip
    - setuptools >=64
  run:
    - python >=3.10
    - qiime2 >=2022.11
    - q2-types >=2022.11
    - q2templates >=2022.11
    - altair >=5
    - biom-format >=2.1.12
    - decorator >=4.4.2
    - formulaic >=1.0
    - h5py >=3.7
    - jinja2 >=3
    - numba >=0.59
    - numpy >=1.24
    - pandas >=1.5
    - polyagamma >=2.0.2
    - psutil >=5.9
    - scipy >=1.10
    - threadpoolctl >=3.1
    - tqdm >=4.62
    - vl-convert-python >=1.3

test:
  imports:
    - q2_zidm
    - qiime2.plugins.zidm

about:
  home: https://doi.org/10.1111/biom.13853
  license: BSD-3-Clause
  license_family: BSD
  license_file: LICENSE
  summary: {{ data.get('description') }}
