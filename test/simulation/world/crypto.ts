import { native } from '../../../domain/crypto/native.ts';

/**
 * The native provider, which remembers what it signed. A signature is valid without further work
 * only with the very key and bytes that it was made from. Anything else is really verified.
 */
export function rememberingProvider() {
  const made = new Map();
  const keyOf = (signature) => Buffer.from(signature).toString('latin1');

  return {
    ...native,
    ed25519(seed) {
      const { publicKey, sign } = native.ed25519(seed);
      return {
        publicKey,
        sign(message) {
          const signature = sign(message);
          made.set(keyOf(signature), { publicKey, message: Buffer.from(message) });
          return signature;
        },
      };
    },
    verifyEd25519(publicKey, message, signature) {
      const known = made.get(keyOf(signature));
      if (known?.publicKey.equals(publicKey) && known.message.equals(message)) return true;
      return native.verifyEd25519(publicKey, message, signature);
    },
  };
}
