project(
  'activeqp', 'c',
  version: '0.3.0',
  meson_version: '>=1.3',
  default_options: ['buildtype=release', 'c_std=gnu11,c11'],
)

python = import('python').find_installation(pure: false)

subdir('qpcore')
install_subdir('src/activeqp', install_dir: python.get_install_dir(), exclude_directories: [
  '__pycache__', '_files/__pycache__', '_pipeline/__pycache__', '_search/__pycache__',
  '_diagnosis/__pycache__', 'interfaces/__pycache__',
])
