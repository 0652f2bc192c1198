import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { HushbusError } from '../domain/errors.ts';
import type { Role } from '../domain/log/roster.ts';
import { listed, quoted } from '../domain/text.ts';

/** Where everything is in a deployment's folder. */
export class Folder {
  readonly root: string;

  constructor(dir = process.env.HUSHBUS_DIR || '.hushbus') {
    this.root = resolve(dir);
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

  /** The public card of everyone who may connect to the bus. */
  get cards(): string {
    return join(this.root, 'cards');
  }

  /** Configuration files for NATS servers that `up` does not start. */
  get servers(): string {
    return join(this.root, 'servers');
  }

  get invitation(): string {
    return join(this.root, 'invitation');
  }

  get actors(): string {
    return join(this.root, 'actors');
  }

  /** The nkey with which `log` and `audit` read the bus. */
  get auditorNkey(): string {
    return join(this.root, 'auditor.nkey');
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

  operatorKey(client: string): string {
    return join(this.root, 'operators', `${client}.key`);
  }

  /** The actors whose private folders are here. */
  localActors(): string[] {
    if (!existsSync(this.actors)) return [];
    return readdirSync(this.actors)
      .filter((name) => !name.includes('.') && existsSync(this.nkey(name)))
      .sort((a, b) => (a.replace(/\d+/g, padded) < b.replace(/\d+/g, padded) ? -1 : 1));
  }

  /**
   * Those with this role. It reads only that line of the cards that hushbus wrote here, so that
   * commands load no parser, and one damaged card stops no other actor.
   */
  localActorsIn(role: Role): string[] {
    const hasRole = (card: string) =>
      existsSync(card) && readFileSync(card, 'utf8').includes(`\nrole = "${role}"`);
    return this.localActors().filter((name) => hasRole(this.card(name)));
  }

  requireDeployment(): void {
    if (existsSync(this.config)) return;
    throw new HushbusError(
      `there is no deployment in ${this.root}. Run \`hushbus up\` to make one, or pass --dir.`,
      'usage',
    );
  }

  requireActor(name: string): void {
    this.requireDeployment();
    const here = this.localActors();
    if (here.includes(name)) return;
    throw new HushbusError(
      `${this.root} has no actor ${quoted(name)}. Its actors: ${listed(here)}.`,
      'usage',
    );
  }
}

/** So that client-2 sorts before client-10. */
function padded(digits: string): string {
  return digits.padStart(32, '0');
}
