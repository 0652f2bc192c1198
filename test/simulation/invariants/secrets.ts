import { decodeHeld } from '../../../actors/client/share-store.ts';
import { sameBytes, toHex } from '../../../domain/bytes.ts';
import { partsOf } from '../../../domain/governance/change.ts';
import { curveOf } from '../../../domain/keys/curve.ts';
import { placeOf, positionOf } from '../../../domain/log/ids.ts';
import { isValidShare } from '../../../domain/sharing/commitments.ts';
import { quorum } from '../../../domain/sharing/committee.ts';
import { decodeShare, interpolate } from '../../../domain/sharing/polynomial.ts';
import { ciphertextsIn } from '../../../domain/sharing/rounds/request-rules.ts';
import { decryptSecret } from '../../../domain/sharing/secret-box.ts';
import { ancestorAt, extendsFrom } from './histories.ts';
import { Violation } from './violation.ts';

/**
 * A committed secret is recoverable: were the power to fail everywhere now and the bus be lost,
 * the honest clients' disks alone would give back the bytes that were put, or the key's scalar.
 */
export class Secrets {
  /** What was put under each name, whether or not it was ever acknowledged. */
  #offered = new Map();
  /** The places where committed secrets were dealt, each with their names by id. */
  #committed = new Map();
  #doomed = new Set();
  #opened = new Set();
  #crypto;

  constructor(crypto) {
    this.#crypto = crypto;
  }

  offered(name, bytes) {
    this.#offered.set(name, [...(this.#offered.get(name) ?? []), bytes]);
  }

  wasOffered(name, bytes) {
    return this.#offered.get(name)?.some((each) => sameBytes(each, bytes)) ?? false;
  }

  /** `Revisions` has found that operators erased it, or that its time was up. */
  excuse(id) {
    this.#doomed.add(id);
  }

  /** An operator's signature excuses the loss of a secret. */
  approved(change) {
    for (const { kind, secret } of partsOf(change)) {
      if (kind === 'delete' || kind === 'replace') this.#doomed.add(secret);
    }
  }

  /** The secret of this name at `place`, or every secret there, counts as committed, old revisions too. */
  commit(place, only) {
    for (const { id, name, key, replaces } of place.state.sharing.secrets.values()) {
      if (!replaces && (key || this.#offered.has(name)) && name === (only ?? name)) {
        const deal = ancestorAt(place, positionOf(id));
        this.#committed.set(deal, (this.#committed.get(deal) ?? new Map()).set(id, name));
      }
    }
  }

  /** Each of `clients` has its machine and the `durable` end of its log. */
  check(clients) {
    const honest = clients.filter(({ machine }) => !machine.isFaulty);
    const places = [...new Set(honest.map(({ durable }) => durable))];
    for (const place of places) {
      const { seats, threshold } = place.state.sharing;
      const holders = clients.filter(
        ({ machine, durable }) => seats.has(machine.name) && extendsFrom(durable, place),
      );
      if (holders.length >= quorum(seats.size, threshold)) this.commit(place);
    }

    for (const [deal, id, name] of [...this.#committed].flatMap(([deal, names]) =>
      [...names].map((each) => [deal, ...each]),
    )) {
      if (this.#doomed.has(id)) continue;
      const disks = honest.map(({ machine }) => machine);
      if (places.some((place) => this.#opens(deal, id, place, disks))) continue;
      throw new Violation('recoverable', `the honest clients' disks no longer give "${name}"`);
    }
  }

  #opens(deal, id, place, machines) {
    const { secrets, seats, threshold } = place.state.sharing;
    const secret = secrets.get(id);
    if (!secret || !extendsFrom(place, deal)) return false;

    const held = machines
      .filter(({ name }) => seats.has(name))
      .flatMap(({ name, disk }) =>
        sharesOn(disk)
          .filter((each) => each.secret === secret.id && each.version === secret.version)
          .map(({ share }) => [seats.get(name).index, share]),
      );
    return subsets(held, threshold).some((shares) => this.#gives(deal, secret, new Map(shares)));
  }

  #gives(deal, secret, shares) {
    const constant = interpolate(shares, 0, secret.group);
    const pledge = toHex(secret.commitments.subarray(0, 32));
    const key = `${secret.id} ${pledge} ${constant.value} ${constant.blinding}`;
    if (this.#opened.has(key)) return true;

    const { name, id } = secret;
    if (secret.key) {
      const { publicKey } = secret.key;
      if (
        publicKey &&
        !sameBytes(publicKey, curveOf(this.#crypto, secret.group).times(constant.value))
      )
        return false;
    } else {
      const ciphertext = ciphertextsIn(deal.record)[placeOf(id)];
      const label = { deployment: deal.state.deployment, name };
      const bytes = decryptSecret(this.#crypto, constant.value, label, ciphertext);
      if (!bytes || !this.wasOffered(name, bytes)) return false;
    }
    if (!isValidShare(this.#crypto, secret.commitments, 0, constant, secret.group)) return false;
    this.#opened.add(key);
    return true;
  }
}

const decoded = new WeakMap();

/** Every share in a folder, current or not. */
export function sharesOn(disk) {
  const file = disk.files.get('shares');
  if (!file) return [];
  if (!decoded.has(file)) {
    const all = decodeHeld(file).map((held) => ({
      ...held,
      // The file does not say a share's group, and P-256 has the greater order.
      share: decodeShare(held.bytes, 'P-256'),
    }));
    decoded.set(
      file,
      all.filter(({ share }) => share),
    );
  }
  return decoded.get(file);
}

export function subsets(items, size) {
  if (size === 0) return [[]];
  return items.flatMap((item, k) =>
    subsets(items.slice(k + 1), size - 1).map((rest) => [item, ...rest]),
  );
}
