import { existsSync, readdirSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import { codeOf, HushbusError } from '../domain/errors.ts';
import type { Role } from '../domain/log/roster.ts';
import { listed, quoted } from '../domain/text.ts';
import { requireSupportedSystem } from './platform.ts';

/** Where everything is in a deployment's folder. */
export class Folder {
  readonly root: string;
  readonly #roleLines = new Map<string, string | undefined>();

  constructor(dir = process.env.HUSHBUS_DIR || '.hushbus') {
    this.root = resolve(dir);
  }

  /** What to call it in a message. */
  get place(): string {
    return this.root;
  }

  get config(): string {
    return join(this.root, 'hushbus.toml');
  }

  /** The public founding record. */
  get founding(): string {
    return join(this.root, 'founding');
  }

  /** The NATS server's data. It may be lost. */
  get bus(): string {
    return join(this.root, 'bus');
  }

  /** Where a fetched server goes, for an account with no cache of its own. */
  get cache(): string {
    return join(this.root, 'cache');
  }

  /** The public card of everyone who may connect to the bus. */
  get cards(): string {
    return join(this.root, 'cards');
  }

  /** Configuration files for NATS servers that `up` does not start. */
  get servers(): string {
    return join(this.root, 'servers');
  }

  /** The keys and lists of a machine that runs the bus for others. */
  get host(): string {
    return join(this.root, 'host');
  }

  /** The tokens that were used here, until the founding event has been fetched and checked. */
  get joining(): string {
    return join(this.root, 'joining');
  }

  get invitation(): string {
    return join(this.root, 'invitation');
  }

  get actors(): string {
    return join(this.root, 'actors');
  }

  /** The nkey that may cut the bus. It is on the machine that writes the servers' files. */
  get cutterNkey(): string {
    return join(this.root, 'cutter.nkey');
  }

  /** The nkey with which `log` and `audit` read the bus. */
  get auditorNkey(): string {
    return join(this.root, 'auditor.nkey');
  }

  /** What `watch` has told each destination. */
  get watch(): string {
    return join(this.root, 'watch');
  }

  /** The socket of `up`. */
  get supervisor(): string {
    return join(this.root, 'up.sock');
  }

  card(name: string): string {
    return join(this.cards, `${name}.card`);
  }

  /** An actor's private folder. */
  actor(name: string): string {
    return join(this.actors, name);
  }

  nkey(name: string): string {
    return join(this.actor(name), 'nkey');
  }

  socket(name: string): string {
    return join(this.actor(name), 'control.sock');
  }

  get operators(): string {
    return join(this.root, 'operators');
  }

  operatorKey(client: string): string {
    return join(this.operators, `${client}.key`);
  }

  /** Whether hushbus itself keeps something at this path, which has no links in it. */
  owns(path: string): boolean {
    if (!existsSync(this.root)) return false;
    const [top = ''] = relative(realpathSync(this.root), path).split(sep);
    return /^(actors|operators|cards|bus|servers|host|watch|joining|founding|hushbus\.toml|(auditor|cutter)\.nkey)$/.test(
      top,
    );
  }

  /** The actors whose private folders are here. */
  localActors(): string[] {
    return this.#actorFolders()
      .filter((name) => existsSync(this.nkey(name)))
      .sort((a, b) => (a.replace(/\d+/g, padded) < b.replace(/\d+/g, padded) ? -1 : 1));
  }

  /**
   * Those with these roles, in order. It reads only that line of the cards written here, so that
   * commands load no parser, and one damaged card stops no other actor.
   */
  localActorsIn(...roles: Role[]): string[] {
    const names = this.localActors();
    const hasRole = (name: string, role: Role) =>
      this.#roleLineOf(this.card(name)) === `role = "${role}"`;
    return roles.flatMap((role) => names.filter((name) => hasRole(name, role)));
  }

  /** Throws if this account cannot tell. */
  hasDeployment(): boolean {
    requireSupportedSystem();
    return pathExists(this.config);
  }

  /** Whether a token was used here, and the founding event has not been fetched since. */
  awaitsFounding(): boolean {
    return !this.hasDeployment() && pathExists(this.joining);
  }

  /** Throws if this account cannot read the folder, or these actors', which `localActors` omits. */
  requireReadable(names = this.#actorFolders()): void {
    for (const path of [this.config, ...names.map((name) => this.nkey(name))]) pathExists(path);
  }

  requireDeployment(): void {
    if (this.hasDeployment()) return;
    if (pathExists(this.host)) {
      throw new HushbusError(
        'the deployment is not founded yet. `hushbus up` founds it once everyone has joined, and says who has not.',
      );
    }
    if (pathExists(this.joining)) {
      throw new HushbusError(
        `${this.root} has joined, and has not yet fetched the founding event. \`hushbus status\` does that.`,
      );
    }
    if (process.env.HUSHBUS_TOKEN === '') {
      const cause = `HUSHBUS_TOKEN is empty, and there is no deployment in ${this.root}.`;
      throw new HushbusError(`${cause} Is the job's secret variable set?`, 'usage');
    }
    throw new HushbusError(
      `there is no deployment in ${this.root}. Run \`hushbus up\` to make one, or pass --dir.`,
      'usage',
    );
  }

  requireActor(name: string): void {
    this.requireDeployment();
    if (/^[a-z][a-z0-9-]*$/.test(name) && existsSync(this.nkey(name))) return;

    const here = this.localActors();
    if (here.includes(name)) return;
    this.requireReadable(this.#actorFolders().filter((each) => each === name));
    throw new HushbusError(
      `${this.root} has no actor ${quoted(name)}. Its actors: ${listed(here)}.`,
      'usage',
      'no-actor',
    );
  }

  /** A name keeps its role for good, so each card is read once. */
  #roleLineOf(card: string): string | undefined {
    if (!this.#roleLines.get(card) && pathExists(card)) {
      const text = whereReadable(card, () => readFileSync(card, 'utf8'));
      this.#roleLines.set(card, /^role = "\w+"/m.exec(text)?.[0]);
    }
    return this.#roleLines.get(card);
  }

  #actorFolders(): string[] {
    if (!pathExists(this.actors)) return [];
    const names = whereReadable(this.actors, () => readdirSync(this.actors));
    return names.filter((name) => !name.includes('.'));
  }
}

/** Unlike `existsSync`, it does not take a folder that cannot be read for an empty one. */
export function pathExists(path: string): boolean {
  try {
    return whereReadable(path, () => statSync(path)) !== undefined;
  } catch (error) {
    if (error instanceof HushbusError) throw error;
    return false;
  }
}

function whereReadable<T>(path: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    if (codeOf(error) !== 'EACCES') throw error;
    let barrier = path;
    while (!existsSync(barrier)) barrier = dirname(barrier);
    const { uid } = statSync(barrier);
    const remedy =
      uid === process.geteuid?.()
        ? 'Mend its mode with chmod.'
        : `It belongs to ${uid === 0 ? 'root' : `user ${uid}`}: run this as that account, or chown it.`;
    throw new HushbusError(`${barrier} is unreadable: permission denied. ${remedy}`, 'usage');
  }
}

/** So that client-2 sorts before client-10. */
function padded(digits: string): string {
  return digits.padStart(32, '0');
}
