compiler = meson.get_compiler('c')
numpy_headers = run_command(python, '-c', 'import numpy; print(numpy.get_include())', check: true)

c_arguments = ['-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION', '-I' + numpy_headers.stdout().strip()]
c_arguments += compiler.get_supported_arguments('-fno-math-errno')
checked = get_option('checked') ? 'True' : 'False'
cython_arguments = [
  '-I', meson.project_source_root(),
  '-X', 'language_level=3,cdivision=True,cpow=True,auto_pickle=False,binding=False,wraparound=False',
  '-X', 'boundscheck=@0@,initializedcheck=@0@'.format(checked),
]
root = include_directories('..')
libm = compiler.find_library('m', required: false)

kernels = static_library(
  'kernels', 'matrix/kernels.c',
  c_args: c_arguments + compiler.get_supported_arguments('-ffp-contract=fast', '-fno-trapping-math'),
  gnu_symbol_visibility: 'hidden',
  pic: true,
)

compiled = {
  'support': ['control', 'guard', 'memory'],
  'matrix': [
    'blas', 'definite', 'dissection', 'elimination', 'elimination_tree', 'factor', 'foreign', 'intake', 'ldl', 'lines',
    'lu', 'markowitz', 'ordering', 'qr', 'schedule', 'separator', 'sparse', 'storage', 'symbolic', 'triangular',
  ],
  'problem': ['certificate', 'check', 'equilibration', 'evidence', 'model', 'necessity', 'scaling', 'solution'],
  'forms': ['remote'],
  'presolve': [
    'doubleton_equations', 'duplicate_rows', 'fixed_columns', 'paired_rows', 'presolved', 'reducer', 'row_ranges',
    'singleton_columns', 'singleton_rows',
  ],
  'factors': ['dense_space', 'face', 'kkt', 'null_space', 'prices', 'range_space', 'reduced_hessian', 'sparse_space'],
  'methods': ['method'],
  'methods/block': ['block', 'crossover', 'curvature', 'interior', 'newton', 'progress'],
  'methods/dual': ['dual'],
  'methods/pairs': ['pairs'],
  'methods/primal': [
    'active_set', 'crash', 'descent', 'iterate', 'least_squares', 'objective', 'primal', 'ratio_test', 'second_order',
  ],
  'parametric': ['homotopy', 'linearization'],
  'search': ['admm', 'convex_bounds', 'cuts', 'lifting'],
  'files': ['lp', 'mps', 'record'],
  'probes': ['allocation', 'handles'],
}
# Steps that NumPy and SciPy do whole.
interpreted = {
  'matrix': ['cholmod'],
  'problem': ['arrays'],
  'forms': ['auxiliary', 'convexity', 'correction', 'form', 'sparse_fit', 'starts'],
  'search': ['lifted', 'node', 'ranges', 'secant', 'setup'],
}

# The checkout has no __init__.py here, so that it never shadows the compiled package. A wheel takes each file
# only once, so every layer gets a copy of its own.
foreach layer : [''] + compiled.keys()
  install_data(
    configure_file(input: 'package_init.py.in', output: layer.underscorify() + '_init.py', copy: true),
    rename: '__init__.py',
    install_dir: python.get_install_dir() / 'qpcore' / layer,
    install_tag: 'python-runtime',
  )
endforeach
python.install_sources('py.typed', subdir: 'qpcore')

fs = import('fs')
foreach layer, modules : compiled
  foreach module : interpreted.get(layer, [])
    python.install_sources(layer / module + '.py', subdir: 'qpcore' / layer)
  endforeach
  foreach module : modules
    python.extension_module(
      module, layer / module + '.pyx',
      c_args: c_arguments + compiler.get_supported_arguments('-ffp-contract=off'),
      cython_args: cython_arguments,
      include_directories: root,
      dependencies: libm,
      link_with: kernels,
      install: true,
      subdir: 'qpcore' / layer,
    )
    if fs.exists(layer / module + '.pyi')
      python.install_sources(layer / module + '.pyi', subdir: 'qpcore' / layer)
    endif
  endforeach
endforeach
