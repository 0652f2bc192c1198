export type { SecretListing } from './actors/common/listings.ts';
export {
  type AuditResult,
  auditLog,
  type OpenOptions,
  openSecrets,
  type Secrets,
} from './cli/library.ts';
export { HushbusError } from './domain/errors.ts';
