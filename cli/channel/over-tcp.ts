// `channel listen` and `channel connect` over TCP, which need no deployment.

import { appendFileSync } from 'node:fs';
import { isIP } from 'node:net';
import type { Duplex } from 'node:stream';
import { finishClient, finishServer } from '../../actors/transport/channel/stream.ts';
import {
  accept,
  dialTarget,
  loopback,
  splice,
  type TcpAddress,
} from '../../actors/transport/channel/tunnel.ts';
import { fromKeyFile } from '../../bus/files/key-file.ts';
import {
  type Credential,
  fingerprint,
  type Identity,
  sameIdentity,
} from '../../domain/channel/identity.ts';
import { credentialIn, identitiesIn, withChain } from '../../domain/channel/pem.ts';
import { channelFactory, type SecureChannel } from '../../domain/channel/secure-channel.ts';
import { type ChannelOptions, misuse } from '../../domain/channel/settings.ts';
import { native } from '../../domain/crypto/native.ts';
import { say } from '../terminal.ts';
import type { TunnelOptions } from './options.ts';
import { overStandardStreams } from './standard-streams.ts';

const createChannel = channelFactory(native);

export async function listenOnTcp(place: TcpAddress, to: TcpAddress, options: TunnelOptions) {
  const settings = readSettings(options);
  if (!settings.credential) {
    misuse(
      'a listener needs --key, and for most clients --cert. This makes both: openssl req -x509 ' +
        '-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=hushbus -keyout key.pem -out cert.pem',
    );
  }

  const serve = async (socket: Duplex, from: string) => {
    const channel = createChannel(settings);
    const secure = await finishServer(channel, socket, { timeoutMs: options.timeout });
    say(`${from}: ${describe(channel)}`);
    await splice(secure, dialTarget(to, options.timeout));
  };
  const { port } = await accept(place, serve, say);

  if (!options.peer)
    say('No --peer was given: clients are not authenticated, so anyone may connect.');
  const key = fingerprint(native, settings.credential.identity);
  say(`listening on tcp://${place.host}:${port} for ${to.host}:${to.port}, as ${key}`);
}

export async function connectOnTcp(place: TcpAddress, options: TunnelOptions, port?: number) {
  if (!options.peer) {
    misuse("say whom to expect: give --peer with the server's certificate or public key");
  }
  const named = !isIP(place.host) && !place.host.startsWith('[');
  const settings = { ...readSettings(options), ...(named && { serverName: place.host }) };
  const open = async () => {
    const socket = await dialTarget(place, options.timeout);
    return finishClient(createChannel(settings), socket, { timeoutMs: options.timeout });
  };
  if (port === undefined) return overStandardStreams(await open());

  const bound = await accept({ host: loopback, port }, (socket) => splice(socket, open()), say);
  say(`listening on ${loopback}:${bound.port}`);
}

function readSettings({ cert, key, peer = [], as }: TunnelOptions): ChannelOptions {
  if (as) misuse('--as is for bus: addresses. Over TCP, give --key');
  if (cert && !key) misuse('--cert needs --key');
  const credential = key && readCredential(key, cert);
  const peers = peer.flatMap((path) => fromKeyFile('--peer', path, identitiesIn));
  const isPeer = (shown: Identity) => peers.some((known) => sameIdentity(known, shown));

  return {
    ...(credential && { credential }),
    requiresAuthentication: peers.length > 0,
    expectedOtherIdentity: peers.length > 1 ? isPeer : peers[0],
    keyLog: keyLogger(),
  };
}

function readCredential(key: string, cert: string | undefined): Credential {
  const raw = fromKeyFile('--key', key, (file) => credentialIn(native, file));
  return cert === undefined ? raw : fromKeyFile('--cert', cert, (file) => withChain(raw, file));
}

function keyLogger(): ChannelOptions['keyLog'] {
  const path = process.env.SSLKEYLOGFILE;
  if (!path) return undefined;
  const append = (line: string) => appendFileSync(path, line, { mode: 0o600 });
  append('');
  say(`SSLKEYLOGFILE is set: whoever reads ${path} can decrypt these channels.`);
  return append;
}

function describe({ negotiated, otherIdentity }: SecureChannel): string {
  const who = otherIdentity ? fingerprint(native, otherIdentity) : 'not authenticated';
  return [negotiated?.version, negotiated?.suite, negotiated?.group, who].join(', ');
}
