// Writes a log with no actors and no bus, holding every key and every share. Whatever the fold does
// not look into is the same bytes each time, so that the logs compress.
import { load, release } from './release.ts';

const { Dice, sign, found, nkeyFrom, commit, randomShare, proofContext, proveShare, isCreating } =
  await load(
    'test/simulation/world/dice',
    'bus/nkey',
    'domain/log/envelope',
    'domain/deployment/founding',
    'domain/keys/keys',
    'domain/keys/proofs',
    'domain/sharing/commitments',
    'domain/sharing/polynomial',
    'domain/sharing/state',
  );
const { hashAt } = await load('domain/log/history');
const participant = await load('domain/sharing/rounds/participant');
const { native: crypto, Replay } = release;

const byOperator = ['change.approved', 'approval.withdrawn', 'client.frozen'];
const hex = (bytes) => Buffer.from(bytes).toString('hex');
export const filler = (length, value = 7) => Buffer.alloc(length, value);
const scalar = randomShare(filler);
export const hourMs = 3_600_000;

export class Author {
  records = [];
  now = 1e12;
  #signers = new Map();
  #logins = new Map();
  #shares = new Map();
  #keysMade = 0;

  /** A member named `none` reads, in a sentence, like no member at all. */
  constructor(name, { level = 2, clients = 3, threshold = 2, drills = true } = {}) {
    this.name = name;
    this.dice = new Dice(name);
    const members = [
      this.card('dealer', 'dealer'),
      ...Array.from({ length: clients }, (_, k) => this.card(`client-${k + 1}`, 'client')),
      ...['user-1', 'user-2', 'none'].map((each) => this.card(each, 'user')),
      ...['mix-1', 'mix-2'].map((each) => this.card(each, 'mix')),
      this.card('dashboard', 'dashboard'),
      ...(level > 1 ? [this.card('operator-1', 'operator')] : []),
    ];
    const terms = { threshold, drills, members, level: level > 1 ? level : undefined };
    const world = { crypto, random: filler, now: this.now };
    const { record } = found(world, this.signerOf(members[0].key), terms);
    this.replay = Replay.start(crypto, record).replay;
    this.records.push(record);
  }

  get state() {
    return this.replay.state;
  }

  get clients() {
    return [...this.state.sharing.seats.keys()];
  }

  hashAt(position) {
    return hashAt(this.replay.progress.history, position);
  }

  newSigner() {
    const seed = crypto.hash('sha256', Buffer.from(`key ${this.#keysMade++}`));
    const signer = crypto.ed25519(seed);
    this.#signers.set(hex(signer.publicKey), signer);
    return { seed, ...signer };
  }

  newKey() {
    return this.newSigner().publicKey;
  }

  newLogin() {
    const signer = this.newSigner();
    const login = nkeyFrom(signer.seed).publicKey;
    this.#logins.set(login, signer);
    return login;
  }

  /** For a key or a login. One that nobody holds gets a stranger's signature. */
  signerOf(key = filler(32)) {
    return this.#logins.get(key) ?? this.#signers.get(hex(key)) ?? crypto.ed25519(filler(32));
  }

  card(name, role, more) {
    const key = this.newKey();
    return { name, role, key, ...(role === 'client' && { operatorKey: this.newKey() }), ...more };
  }

  /** `overrides` replace the signer, or parts of the envelope. */
  sign(name, event, { signer, ...overrides } = {}) {
    const member = this.state.roster.get(name) ?? { name };
    const key = (byOperator.includes(event.type) && member.operatorKey) || member.key;
    const body = this.replay.bodyFor({ admittedAt: 0, ...member }, event, this.now);
    if ('digest' in event) body.event.digest = event.digest;
    return sign(signer ?? this.signerOf(key), 'event', { ...body, ...overrides });
  }

  /** Gives the entry, or nothing once the fold has halted. */
  store(record) {
    if (this.replay.halt) return undefined;
    this.records.push(record);
    try {
      return this.replay.apply(record);
    } catch (error) {
      console.log(`${this.name}: ${error.message}`);
      return undefined;
    }
  }

  /** Gives the event's position if it took effect. */
  say(name, event, overrides) {
    const entry = this.store(this.sign(name, event, overrides));
    return entry?.event && entry.position;
  }

  report(name, lacks = this.state.sharing.seats.get(name)?.lacks ?? [], corrupt = false) {
    return this.say(name, { type: 'client.reported', asOf: this.replay.position, lacks, corrupt });
  }

  reportAll() {
    for (const [name, { away }] of this.state.sharing.seats) if (away) this.report(name);
    return this;
  }

  /** Lets the time pass that the clients agree on. */
  wait(ms) {
    this.now += ms;
    for (const name of this.clients) this.say(name, { type: 'checkpoint' });
  }

  dealOf(name, terms) {
    const dealt = { ciphertext: filler(48), commitment: commit(crypto, scalar) };
    return { name, readers: ['user-1'], needsApproval: false, ...dealt, ...terms };
  }

  /** Gives what a change names the secret by. */
  deal(name, terms, dealer = 'dealer') {
    const secret = this.say(dealer, { type: 'deal.requested', ...this.dealOf(name, terms) });
    this.finishRounds();
    return { secret, name };
  }

  makeKey(name, purpose, terms, maker = 'dealer') {
    const request = { name, purpose, users: ['user-1'], needsApproval: false, ...terms };
    const secret = this.say(maker, { type: 'key.requested', ...request });
    this.finishRounds();
    this.proveKeys();
    return { secret, name };
  }

  proveKeys() {
    for (const client of this.clients) {
      const { secrets, epoch } = this.state.sharing;
      const shares = [...secrets.values()].flatMap((entry) => {
        const share = this.#shareOf(client, entry);
        const { version, shares: proved } = entry.key?.verifying ?? {};
        if (!entry.key || !share || (version === entry.version && proved.has(client))) return [];
        const context = proofContext(this.state, entry, client);
        return { key: entry.id, proved: proveShare({ crypto, random: filler }, context, share) };
      });
      if (shares.length > 0) this.say(client, { type: 'keys.proved', epoch, shares });
    }
  }

  propose(change, proposer = 'dealer') {
    return this.say(proposer, { type: 'change.proposed', change });
  }

  approve(client, proposal, change, expires) {
    return this.say(client, { type: 'change.approved', proposal, change, expires });
  }

  /** Gives the proposal's id. */
  enact(change, { proposer, expires } = {}) {
    const id = this.propose(change, proposer);
    for (const client of this.clients) {
      const open = this.state.proposals.get(id);
      if (open) this.approve(client, id, open.change, expires);
    }
    return id;
  }

  upgrade(behind = []) {
    for (const { name, level } of this.state.roster.values()) {
      if (level < 2 && !behind.includes(name))
        this.say(name, { type: 'level.announced', level: 2 });
    }
    this.enact({ kind: 'upgrade', level: 2, behind });
  }

  finishRounds(maxSteps = 60) {
    for (let left = maxSteps; left > 0 && this.state.sharing.attempt; left--) this.step();
  }

  /** One whom the round awaits does its part. If it cannot, a client votes to stop waiting. */
  step() {
    const { awaited, transcript, votes } = this.state.sharing.attempt;
    const event = this.partOf(awaited[0]);
    if (event && this.say(awaited[0], event)) return;
    const voter = this.dice.pick(this.clients.filter((each) => !votes.includes(each)));
    this.say(voter, { type: 'round.timed-out', transcript });
  }

  partOf(name) {
    const { attempt, secrets } = this.state.sharing;
    const me = { name, crypto, random: filler };
    if (attempt.phase === 'join') return participant.join(me, attempt).event;

    const isNew = isCreating(attempt.kind);
    const old = attempt.secrets.map((id) =>
      isNew ? scalar : this.#shareOf(name, secrets.get(id)),
    );
    const needsOld = attempt.repairTarget?.name !== name && this.state.sharing.seats.has(name);
    if (needsOld && old.includes(undefined)) return undefined;
    if (attempt.phase === 'contribute') {
      const chooser = {
        ...me,
        random: (length) => filler(length, name.charCodeAt(name.length - 1)),
      };
      const polynomials = participant.choosePolynomials(chooser, attempt, old);
      return participant.finish(participant.contribute(me, attempt, polynomials));
    }

    const { keys } = participant.join(me, attempt);
    const work = participant.receive(me, this.state, attempt, keys, old);
    const { shares, complaint } = participant.finish(work);
    if (complaint) return complaint;
    if (attempt.phase === 'blind') return participant.blind(me, attempt, shares);

    for (const [k, id] of attempt.secrets.entries()) {
      const version = attempt.repairTarget ? secrets.get(id).version : attempt.id;
      this.#shares.set(`${name}/${id}/${version}`, shares[k]);
    }
    const nextKey = isNew ? undefined : this.newKey();
    return { type: 'round.acknowledged', transcript: attempt.transcript, nextKey };
  }

  #shareOf(client, { id, version }) {
    return this.#shares.get(`${client}/${id}/${version}`);
  }
}
