import { type ChannelErrorCode, HushbusError } from '../errors.ts';

/** RFC 8446, section 6, with the alerts that only earlier versions send. */
export const alertCodes = {
  close_notify: 0,
  unexpected_message: 10,
  bad_record_mac: 20,
  record_overflow: 22,
  decompression_failure: 30,
  handshake_failure: 40,
  no_certificate: 41,
  bad_certificate: 42,
  unsupported_certificate: 43,
  certificate_revoked: 44,
  certificate_expired: 45,
  certificate_unknown: 46,
  illegal_parameter: 47,
  unknown_ca: 48,
  access_denied: 49,
  decode_error: 50,
  decrypt_error: 51,
  protocol_version: 70,
  insufficient_security: 71,
  internal_error: 80,
  inappropriate_fallback: 86,
  user_canceled: 90,
  no_renegotiation: 100,
  missing_extension: 109,
  unsupported_extension: 110,
  unrecognized_name: 112,
  bad_certificate_status_response: 113,
  unknown_psk_identity: 115,
  certificate_required: 116,
  no_application_protocol: 120,
} as const;

export type AlertName = keyof typeof alertCodes;
export type AlertLevel = 'warning' | 'fatal';

export interface Alert {
  readonly level: AlertLevel;
  /** Undefined for a code that no RFC above names. */
  readonly name: AlertName | undefined;
}

/** Why a channel ended badly, or can no longer be used. */
export class ChannelError extends HushbusError {
  override readonly name = 'ChannelError';
  override readonly code: ChannelErrorCode;
  readonly alert: AlertName | undefined;

  constructor(code: ChannelErrorCode, message: string, alert?: AlertName) {
    super(message);
    this.code = code;
    this.alert = alert;
  }
}

/** Ends the connection over something that the peer did. */
export function refuse(alert: AlertName, why: string): never {
  throw new ChannelError('ALERT_SENT', `${why} (${alert})`, alert);
}

const hints: Partial<Record<AlertName, string>> = {
  bad_certificate: 'it does not accept our key',
  certificate_required: 'it wants us to prove an identity',
  unknown_ca: 'it does not trust our certificate',
  handshake_failure: 'we share no algorithms with it, or it wants us to prove an identity',
  protocol_version: 'it speaks none of our versions of TLS',
  bad_record_mac: 'what we sent was altered, dropped or reordered on the way',
};

export function receivedAlert(name: AlertName | undefined, code: number): ChannelError {
  const hint = name && hints[name] ? `: ${hints[name]}` : '';
  return new ChannelError('ALERT_RECEIVED', `the peer sent the alert ${name ?? code}${hint}`, name);
}
