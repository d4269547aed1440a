# All compiled modules go into one library, which links the kernels once. package_init.py.in finds them there.
compiled = {
  'support': ['control', 'guard', 'memory', 'sweep', 'team'],
  'matrix': [
    'arrangement', 'blas', 'compact', 'definite', 'dissection', 'elimination', 'elimination_tree', 'factor', 'foreign',
    'intake', 'ldl', 'lines', 'long_rows', 'lu', 'markowitz', 'ordering', 'qr', 'schedule', 'separator', 'sparse',
    'storage', 'symbolic', 'triangular',
  ],
  'problem': [
    'certificate', 'check', 'equilibration', 'evidence', 'jacobi', 'model', 'necessity', 'scaling', 'solution',
  ],
  'forms': ['remote'],
  'presolve': [
    'doubleton_equations', 'duplicate_rows', 'fixed_columns', 'paired_rows', 'presolved', 'reducer', 'row_ranges',
    'singleton_columns', 'singleton_rows',
  ],
  'factors': [
    'dense_space', 'face', 'iterative', 'kkt', 'null_space', 'prices', 'range_space', 'reduced_hessian', 'sparse_space',
    'tableau',
  ],
  'methods': ['method'],
  'methods/block': ['barrier', 'block', 'crossover', 'curvature', 'farkas', 'interior', 'newton', 'progress'],
  'methods/dual': ['dual', 'linear_variables', 'pivoting', 'separable', 'sparse_dual'],
  'methods/gradient': ['gradient'],
  'methods/smo': ['smo'],
  'methods/primal': [
    'active_set', 'crash', 'descent', 'iterate', 'least_squares', 'objective', 'primal', 'ratio_test', 'second_order',
  ],
  'driver': ['attempts', 'batch', 'driver', 'history', 'workspace'],
  'parametric': ['homotopy', 'linearization', 'members'],
  'search': ['admm', 'brancher', 'convex_bounds', 'cuts', 'lifting', 'propagation', 'relaxation', 'tree'],
  'files': ['lp', 'mps', 'record'],
}
# Steps that NumPy and SciPy do whole.
interpreted = {
  'matrix': ['cholmod'],
  'problem': ['arrays'],
  'forms': ['auxiliary', 'convexity', 'correction', 'form', 'penalties', 'sparse_fit', 'starts'],
  'driver': ['attempt', 'certificates', 'outcomes'],
  'parametric': ['equations', 'line'],
  'search': ['gap', 'integer_presolve', 'lifted', 'node', 'perspective', 'products', 'ranges',
             'rounding_cuts', 'secant', 'setup'],
}

fs = import('fs')
compiler = meson.get_compiler('c')
cython = find_program('cython')
numpy_headers = run_command(python, '-c', 'import numpy; print(numpy.get_include())', check: true)

c_arguments = ['-DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION', '-I' + numpy_headers.stdout().strip()]
c_arguments += compiler.get_supported_arguments('-fno-math-errno', '-fno-trapping-math')
checked = get_option('checked') ? 'True' : 'False'
cython_arguments = [
  '-I', meson.project_source_root(),
  '-X', 'language_level=3,cdivision=True,cpow=True,auto_pickle=False,binding=False,wraparound=False',
  '-X', 'boundscheck=@0@,initializedcheck=@0@'.format(checked),
  '--shared', 'qpcore._utility',
]

module_names = []
declarations = []
foreach layer, modules : compiled
  foreach module : modules
    module_names += 'qpcore.' + layer.replace('/', '.') + '.' + module
    if fs.exists(layer / module + '.pxd')
      declarations += layer / module + '.pxd'
    endif
    if fs.exists(layer / module + '.pyi')
      python.install_sources(layer / module + '.pyi', subdir: 'qpcore' / layer)
    endif
  endforeach
  foreach module : interpreted.get(layer, [])
    python.install_sources(layer / module + '.py', subdir: 'qpcore' / layer)
  endforeach
endforeach
declarations += [
  'matrix/kernels.pxd', 'matrix/panels.pxd', 'methods/block/sides.pxd', 'support/platform.pxd', 'support/tolerances.pxd',
]

# Cython takes three times as long to start as to translate a module, so each run takes a whole layer.
# The library exports PyInit_<module> for each, so no two modules may have the same name.
sources = [custom_target(output: '_utility.c', command: [cython, '-3', '--generate-shared', '@OUTPUT@'])]
foreach layer, modules : compiled
  inputs = []
  outputs = []
  foreach module : modules
    inputs += layer / module + '.pyx'
    outputs += module + '.c'
  endforeach
  sources += custom_target(
    layer.underscorify(),
    input: inputs,
    output: outputs,
    depend_files: declarations,
    command: [cython, cython_arguments, '@INPUT@', '-o', '@OUTDIR@'],
  )
endforeach

kernels = static_library(
  'kernels', 'matrix/kernels.c', 'matrix/panels.c', 'methods/block/sides.c',
  c_args: c_arguments + compiler.get_supported_arguments('-ffp-contract=fast', '-fopenmp-simd'),
  gnu_symbol_visibility: 'hidden',
  pic: true,
)
python.extension_module(
  '_utility', sources,
  c_args: c_arguments + compiler.get_supported_arguments('-ffp-contract=off'),
  include_directories: include_directories('..'),
  implicit_include_directories: false,
  dependencies: compiler.find_library('m', required: false),
  link_with: kernels,
  install: true,
  subdir: 'qpcore',
)

# The checkout has no __init__.py here, so that it never shadows the compiled package. A wheel takes each file
# only once, so every layer gets a copy of its own.
foreach layer : [''] + compiled.keys()
  template = layer == '' ? 'package_init.py.in' : 'layer_init.py.in'
  install_data(
    configure_file(
      input: template, output: layer.underscorify() + '_init.py', configuration: {'MODULES': ' '.join(module_names)},
    ),
    rename: '__init__.py',
    install_dir: python.get_install_dir() / 'qpcore' / layer,
    install_tag: 'python-runtime',
  )
endforeach
python.install_sources('py.typed', subdir: 'qpcore')
