import type { RecordCipher } from './cipher.ts';

/** The keys of one direction: those in use, if any, and those that wait to take over. */
export class ConnectionState {
  active: RecordCipher | undefined;
  #pending: RecordCipher | undefined;

  get name(): 'null' | 'pending' | 'active' {
    if (this.#pending) return 'pending';
    return this.active ? 'active' : 'null';
  }

  prepare(cipher: RecordCipher): void {
    this.#pending?.wipe();
    this.#pending = cipher;
  }

  /** False if no keys were pending. */
  activate(): boolean {
    if (!this.#pending) return false;
    this.active?.wipe();
    this.active = this.#pending;
    this.#pending = undefined;
    return true;
  }

  wipe(): void {
    this.activate();
    this.active?.wipe();
    this.active = undefined;
  }
}
