export type { CascadeSocket } from './actors/cascade/cascade-socket.ts';
export { finishClient, finishServer } from './actors/channel/stream.ts';
export type { SecretListing } from './actors/common/listings.ts';
export {
  type Cascade,
  type CascadeOptions,
  type ConnectOptions,
  openCascade,
} from './cli/cascade-library.ts';
export {
  type AuditResult,
  auditLog,
  type OpenOptions,
  openSecrets,
  type Secrets,
} from './cli/library.ts';
export { ChannelError } from './domain/channel/alerts.ts';
export type { Credential, Identity } from './domain/channel/identity.ts';
export { credentialFromPem, identityFromPem } from './domain/channel/pem.ts';
export { RecordLayer } from './domain/channel/record/layer.ts';
export { channelFactory, type SecureChannel } from './domain/channel/secure-channel.ts';
export type { ChannelOptions } from './domain/channel/settings.ts';
export { native } from './domain/crypto/native.ts';
export { noble } from './domain/crypto/noble.ts';
export { HushbusError } from './domain/errors.ts';
