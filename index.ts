export type { CascadeSocket } from './actors/cascade/cascade-socket.ts';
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
export { HushbusError } from './domain/errors.ts';
