import type { Reflection } from "./summary.ts";
import { prefixesOf, words } from "./words.ts";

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
  [
    "loaded-modules",
    {
      names: words(`
        sys.modules sys._getframe inspect.getmodule inspect.currentframe inspect.stack inspect.getclosurevars
        gc.get_objects gc.get_referrers`),
      attributes: words("__subclasses__ __globals__ f_globals f_locals"),
    },
  ],
  ["search-path", { names: words("sys.path site.addsitedir"), attributes: words("addsitedir") }],
  [
    "any-module",
    {
      names: words(`
        builtins.eval builtins.exec builtins.__import__ builtins.__builtins__ builtins.__path__ importlib.import_module
        importlib.__import__ importlib.reload importlib.util.module_from_spec importlib.machinery
        importlib.metadata.entry_points imp runpy pkgutil.resolve_name pkgutil.iter_modules pkgutil.walk_packages
        pydoc.locate sys.meta_path unittest.mock.patch logging.config pickle.load pickle.loads pickle.Unpickler shelve
        joblib.load cloudpickle.load cloudpickle.loads dill.load dill.loads torch.load jsonpickle.decode
        yaml.unsafe_load yaml.Loader yaml.UnsafeLoader hydra.utils`),
      attributes: words("__path__ read_pickle allow_pickle exec_module"),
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
