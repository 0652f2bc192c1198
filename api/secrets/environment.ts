// Which variables a prefix gives a command.

import { quoted } from '../../domain/text.ts';
import { ask, localActors, requireLevel } from '../calling/requests.ts';
import type { ReadOptions, Wanted } from './secrets.ts';

/**
 * A writer must not gain the running of code. These make a loader, a shell, an interpreter or a
 * common tool run or trust something else. No such list is whole: see the security page.
 */
const dangerous = new RegExp(
  `^(${[
    // Finding programs and their settings
    'PATH|CDPATH|HOME|TMPDIR|XDG_.*|SHELL|.*PAGER|EDITOR|VISUAL|BROWSER|LESS(OPEN|CLOSE)|.*ASKPASS',
    // The loader and the C library
    'LD_.*|DYLD_.*|GLIBC_TUNABLES|GCONV_PATH|LOCPATH|NLSPATH|MALLOC_.*|HOSTALIASES|RES_OPTIONS|LOCALDOMAIN|TERMINFO.*|TZDIR',
    // Shells and builds
    'ENV|BASH_.*|BASHOPTS|SHELLOPTS|IFS|PS[0-4]|PROMPT_COMMAND|GLOBIGNORE|ZDOTDIR|FPATH|(GNU)?MAKE(FLAGS|FILES)?|MFLAGS',
    'CC|CXX|CPP|AR|LD|(C|CXX|CPP|LD)FLAGS|CGO_.*|GO(FLAGS|ROOT|PATH|PROXY|TOOLCHAIN)|CARGO_(HOME|BUILD_.*|TARGET_.*)|RUSTC.*|RUSTFLAGS|TAR_OPTIONS',
    // Interpreters and their packages
    'NODE_(OPTIONS|PATH|EXTRA_CA_CERTS|TLS_REJECT_UNAUTHORIZED|COMPILE_CACHE|REPL_.*)|NPM_CONFIG_.*|YARN_.*|BUN_OPTIONS',
    'PYTHON(PATH|HOME|STARTUP|INSPECT|WARNINGS|BREAKPOINT|USERBASE|EXECUTABLE|PLATLIBDIR|PYCACHEPREFIX)|PIP_.*',
    'PERL.*|RUBY(OPT|LIB)|GEM_(HOME|PATH)|BUNDLE_(GEMFILE|PATH|APP_CONFIG)|PHPRC|PHP_INI_SCAN_DIR|LUA_.*|TCLLIBPATH|ERL_.*|R_PROFILE.*',
    'CLASSPATH|JAVA_HOME|.*JAVA.*_OPT(S|IONS)|(MAVEN|GRADLE|CATALINA)_OPTS|DOTNET_(STARTUP_HOOKS|ROOT|ADDITIONAL_DEPS)|CORECLR_.*',
    // Tools, and whom they trust
    'GIT_(SSH.*|CONFIG.*|EXEC_PATH|DIR|EDITOR|EXTERNAL_DIFF|PROXY_COMMAND|TEMPLATE_DIR|SSL_.*)|SSH_(AUTH_SOCK|SK_.*)|DOCKER_(HOST|CONFIG)|KUBECONFIG|AWS_CONFIG_FILE',
    'OPENSSL_.*|SSL_CERT_(FILE|DIR)|SSLKEYLOGFILE|.*_CA_BUNDLE|(HTTPS?|ALL|FTP)_PROXY|HUSHBUS_.*',
  ].join('|')})$`,
  'i',
);

export interface Environment {
  /** By variable, all from one moment of the log. */
  readonly variables: ReadonlyMap<string, Wanted>;
  /** Every secret under the prefix, at that moment. */
  readonly present: readonly Wanted[];
  readonly problems: readonly string[];
  readonly warnings: readonly string[];
}

interface Explicit {
  /** The variables that the caller sets itself. */
  readonly variables: readonly string[];
  /** The secrets that it passes as variables, and as files. */
  readonly names: readonly string[];
  readonly files: readonly string[];
}

/** The variable is the rest of each name. What a longer prefix governs is left to that one. */
export async function environmentOf(
  options: ReadOptions,
  prefix: string,
  explicit: Explicit,
): Promise<Environment> {
  const via =
    options.as === undefined ? localActors(options.dir, ['user', 'client']) : [options.as];
  await requireLevel(options, via, 'prefixes');
  const { secrets, deleted, prefixes } = await ask(options, via, 'contents', prefix);
  const longer = prefixes.filter((each) => each.length > prefix.length);
  const isOwn = ({ name }: { name: string }) => !longer.some((each) => name.startsWith(each));

  const variables = new Map<string, Wanted>();
  const problems = secrets.some(isOwn) ? [] : [`there is no secret under ${quoted(prefix)}`];
  for (const secret of secrets.filter(isOwn)) {
    const { name } = secret;
    const variable = name.slice(prefix.length);
    if (explicit.variables.includes(variable) || explicit.files.includes(name)) continue;
    const problem = checkVariable(variable, name);
    if (!problem) variables.set(variable, secret);
    else if (!explicit.names.includes(name)) problems.push(problem);
  }

  const warnings = deleted
    .filter(isOwn)
    .map(({ name, by }) => `Warning: ${by} has deleted ${quoted(name)}, so it is not passed.`);
  return { variables, problems, warnings, present: secrets };
}

function checkVariable(variable: string, name: string): string | undefined {
  if (!/^[A-Za-z_]\w*$/.test(variable)) {
    return `${quoted(name)} does not end in a variable's name, which has only letters, digits and _ and starts with no digit. Pass it with --env or --file, or delete it`;
  }
  if (!dangerous.test(variable)) return undefined;
  return `${variable} could let a writer run code here. If you trust the writers with that, name ${quoted(name)} in --env`;
}
