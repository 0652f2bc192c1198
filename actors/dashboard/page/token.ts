// The token comes once, in the address that hushbus prints. The browser then remembers it for this
// port, and it leaves the address, so that a link to a view gives nothing away.

const key = 'token';
let given = new URLSearchParams(location.search).get(key);
let prefersStored = false;

export function currentToken(): string {
  const stored = withStorage((storage) => storage.getItem(key));
  return (prefersStored ? (stored ?? given) : (given ?? stored)) ?? '';
}

/** After a refusal. Another tab may have stored a newer token than this one's address has. */
export function tryOtherToken(): void {
  prefersStored = !prefersStored;
}

/** Call it once the dashboard has accepted the token, so that a wrong one displaces no good one. */
export function rememberToken(): void {
  if (given === null) return;
  const accepted = currentToken();
  history.replaceState(null, '', `/${location.hash}`);
  withStorage((storage) => {
    storage.setItem(key, accepted);
    given = null;
  });
}

/** A browser may be set to refuse all storage. */
function withStorage<T>(use: (storage: Storage) => T): T | undefined {
  try {
    return use(localStorage);
  } catch {
    return undefined;
  }
}
