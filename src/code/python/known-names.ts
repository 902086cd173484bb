import { prefixesOf, type Reflection, words } from "./summary.ts";

// What is known to leave no trace when a module uses it as it is imported. Whatever is missing from these lists makes
// its statement count for every function that loads the module. That costs reruns, and never a wrong result.

/** Packages that change nothing for other code by being imported. The standard library is taken to be like them. */
export const QUIET_PACKAGES = words(`
  edata numpy pandas polars pyarrow scipy sklearn matplotlib joblib statsmodels xgboost lightgbm duckdb requests yaml
  tqdm pydantic attr attrs click typer typing_extensions`);

/** Packages whose results never depend on the docstrings of what they are given. The standard library is like them. */
const BLIND_TO_DOCSTRINGS = words(`
  edata numpy pandas polars pyarrow scipy sklearn matplotlib joblib statsmodels xgboost lightgbm catboost duckdb requests
  yaml tqdm attr attrs click typer typing_extensions seaborn plotnine plotly altair patsy formulaic imblearn skimage shap
  optuna torch torchvision tensorflow keras jax numba h5py netCDF4 zarr xarray dask geopandas shapely networkx PIL cv2
  openpyxl dateutil pytz dotenv loguru cloudpickle dill omegaconf hydra mlflow wandb dvclive IPython`);

/** Whether a top-level module may make something of a docstring, as pydantic makes a schema of one. */
export function mayReadDocstrings(name: string): boolean {
  return !STANDARD_LIBRARY.has(name) && !BLIND_TO_DOCSTRINGS.has(name);
}

/** Functions that compute a value from plain data. None gives an iterator, or anything else that changes by being read. */
export const PURE_FUNCTIONS = words(`
  builtins.abs builtins.bool builtins.bytes builtins.dict builtins.float builtins.frozenset builtins.int builtins.len
  builtins.list builtins.max builtins.min builtins.object builtins.range builtins.round builtins.set builtins.slice
  builtins.sorted builtins.str builtins.sum builtins.tuple collections.OrderedDict collections.namedtuple datetime.date
  datetime.datetime datetime.time datetime.timedelta decimal.Decimal enum.auto fractions.Fraction logging.getLogger
  math.exp math.log math.sqrt os.environ.get os.getenv os.path.abspath os.path.dirname os.path.join pathlib.Path
  pathlib.PurePath re.compile numpy.arange numpy.array numpy.dtype numpy.linspace numpy.logspace numpy.ones numpy.zeros
  pandas.CategoricalDtype pandas.Timedelta pandas.Timestamp polars.col pyarrow.schema pyarrow.field pyarrow.string
  pyarrow.int64 pyarrow.float64`);

/** Methods that do the same, on plain data. */
export const PURE_METHODS = words(`
  absolute copy expanduser format get items join joinpath keys lower resolve split strip upper values with_name
  with_suffix`);

/** Functions that keep their arguments, and call none of them. */
export const WRAPPERS = words(`
  builtins.classmethod builtins.property builtins.staticmethod dataclasses.field functools.partial typing.NewType
  typing.ParamSpec typing.TypeVar pydantic.Field attrs.field`);

export const DECORATORS = words(`
  abc.abstractmethod builtins.classmethod builtins.property builtins.staticmethod contextlib.asynccontextmanager
  contextlib.contextmanager dataclasses.dataclass enum.unique functools.cache functools.cached_property
  functools.lru_cache functools.singledispatch functools.total_ordering functools.wraps typing.final typing.overload
  typing.override typing.runtime_checkable attrs.define attrs.frozen numba.jit numba.njit numpy.vectorize click.argument
  click.command click.option pydantic.field_validator pydantic.model_validator torch.no_grad`);

/** Classes that do not keep track of their subclasses. The built-in classes are like them. */
export const BASES = words(`
  abc.ABC enum.Enum enum.Flag enum.IntEnum enum.IntFlag enum.StrEnum typing.Generic typing.NamedTuple
  typing.Protocol typing.TypedDict pydantic.BaseModel sklearn.base.BaseEstimator sklearn.base.ClassifierMixin
  sklearn.base.RegressorMixin sklearn.base.TransformerMixin torch.nn.Module torch.utils.data.Dataset`);

/** What lets code see other code without naming it: by its full name, or by an attribute's name on any object. */
const REFLECTIONS: [Reflection, { names: ReadonlySet<string>; attributes: ReadonlySet<string> }][] = [
  ["docstrings", { names: words("builtins.help builtins.__doc__ doctest pydoc"), attributes: words("__doc__ getdoc") }],
  [
    "source",
    {
      names: words("inspect.getsource inspect.getsourcelines inspect.getcomments linecache"),
      attributes: words("__code__ f_lineno"),
    },
  ],
  [
    "own-module",
    {
      names: words("builtins.globals builtins.__annotations__ patsy formulaic numexpr statsmodels.formula"),
      attributes: words("from_formula"),
    },
  ],
  // A module that such code loads by name is seen as the step runs, and so is what a pickle names.
  [
    "loaded-modules",
    {
      names: words(`
        sys.modules sys._getframe inspect.getmodule inspect.currentframe inspect.stack inspect.getclosurevars
        gc.get_objects gc.get_referrers builtins.eval builtins.exec builtins.__import__ builtins.__builtins__
        builtins.__path__ importlib.import_module importlib.__import__ importlib.reload importlib.util.module_from_spec
        importlib.machinery imp runpy pydoc.locate sys.meta_path unittest.mock.patch jsonpickle.decode yaml.unsafe_load
        yaml.Loader yaml.UnsafeLoader`),
      attributes: words("__subclasses__ __globals__ f_globals f_locals __path__ exec_module"),
    },
  ],
];

/** For something from outside the project, such as "sys.modules". A module that is passed around may be used for anything. */
export function reflectionOfName(name: string): Reflection[] {
  const prefixes = prefixesOf(name);
  const matches = (names: ReadonlySet<string>): boolean =>
    prefixes.some((prefix) => names.has(prefix)) || [...names].some((known) => known.startsWith(`${name}.`));
  return REFLECTIONS.filter(([, { names }]) => matches(names)).map(([reflection]) => reflection);
}

/** For the name of an attribute or a keyword argument. */
export function reflectionOfAttribute(name: string): Reflection[] {
  return REFLECTIONS.filter(([, { attributes }]) => attributes.has(name)).map(([reflection]) => reflection);
}

/** The top-level modules of the standard library, in any version of Python from 3.9 to 3.14. */
export const STANDARD_LIBRARY = words(`
  __future__ __main__ _thread abc aifc annotationlib antigravity argparse array ast asynchat asyncio asyncore atexit
  audioop base64 bdb binascii binhex bisect builtins bz2 cProfile calendar cgi cgitb chunk cmath cmd code codecs
  codeop collections colorsys compileall compression concurrent configparser contextlib contextvars copy copyreg
  crypt csv ctypes curses dataclasses datetime dbm decimal difflib dis distutils doctest email encodings ensurepip
  enum errno faulthandler fcntl filecmp fileinput fnmatch formatter fractions ftplib functools gc genericpath getopt
  getpass gettext glob graphlib grp gzip hashlib heapq hmac html http idlelib imaplib imghdr imp importlib inspect
  io ipaddress itertools json keyword lib2to3 linecache locale logging lzma mailbox mailcap marshal math mimetypes
  mmap modulefinder msilib msvcrt multiprocessing netrc nis nntplib nt ntpath nturl2path numbers opcode operator
  optparse os ossaudiodev parser pathlib pdb pickle pickletools pipes pkgutil platform plistlib poplib posix
  posixpath pprint profile pstats pty pwd py_compile pyclbr pydoc pydoc_data pyexpat queue quopri random re readline
  reprlib resource rlcompleter runpy sched secrets select selectors shelve shlex shutil signal site smtpd smtplib
  sndhdr socket socketserver spwd sqlite3 sre_compile sre_constants sre_parse ssl stat statistics string stringprep
  struct subprocess sunau symbol symtable sys sysconfig syslog tabnanny tarfile telnetlib tempfile termios textwrap
  this threading time timeit tkinter token tokenize tomllib trace traceback tracemalloc tty turtle turtledemo types
  typing unicodedata unittest urllib uu uuid venv warnings wave weakref webbrowser winreg winsound wsgiref xdrlib
  xml xmlrpc zipapp zipfile zipimport zlib zoneinfo`);

const BUILT_INS = words(`
  _ abs aiter all anext any ascii bin bool breakpoint bytearray bytes callable chr classmethod compile complex copyright
  credits delattr dict dir divmod enumerate eval exec exit filter float format frozenset getattr globals hasattr hash help
  hex id input int isinstance issubclass iter len license list locals map max memoryview min next object oct open ord pow
  print property quit range repr reversed round set setattr slice sorted staticmethod str sum super tuple type vars zip
  Ellipsis NotImplemented`);
const BUILT_IN_PATTERN = /^__\w+__$|(?:Error|Warning|Exception|ExceptionGroup|Exit|Interrupt|Iteration)$/;

/** Whether Python may have a name without any statement binding it. */
export function mayBeBuiltIn(name: string): boolean {
  return BUILT_INS.has(name) || BUILT_IN_PATTERN.test(name);
}
