import { words } from "./words.ts";

// What is known to leave no trace when a module uses it as it is imported. Whatever is missing from these lists makes
// its statement count for every function that loads the module. That costs reruns, and never a wrong result.

/** Packages that change nothing for other code by being imported. The standard library is taken to be like them. */
export const QUIET_PACKAGES = words(`
  edata numpy pandas polars pyarrow scipy sklearn matplotlib joblib statsmodels xgboost lightgbm duckdb requests yaml
  tqdm pydantic attr attrs click typer typing_extensions`);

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
