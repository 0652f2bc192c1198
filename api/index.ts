export type { CascadeSocket } from '../actors/transport/cascade/socket.ts';
export { finishClient, finishServer } from '../actors/transport/channel/stream.ts';
export { ChannelError } from '../domain/channel/alerts.ts';
export type { Credential, Identity } from '../domain/channel/identity.ts';
export { credentialFromPem, identityFromPem } from '../domain/channel/pem.ts';
export { RecordLayer } from '../domain/channel/record/layer.ts';
export { channelFactory, type SecureChannel } from '../domain/channel/secure-channel.ts';
export type { ChannelOptions } from '../domain/channel/settings.ts';
export { native } from '../domain/crypto/native.ts';
export { noble } from '../domain/crypto/noble.ts';
export { HushbusError, type HushbusErrorCode } from '../domain/errors.ts';
export type { SecretListing } from '../domain/report/listings.ts';
export type { StoryLine } from '../domain/report/story.ts';
export {
  type Cascade,
  type CascadeOptions,
  type ConnectOptions,
  openCascade,
} from './cascade.ts';
export { type OpenOptions, openSecrets, type Secrets } from './library.ts';
export { type AuditResult, auditLog } from './library-audit.ts';
export { type Keys, openKeys } from './library-keys.ts';
