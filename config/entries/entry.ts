/** One name and value of a file that is to be imported, or why a part of it cannot be read. */
export type Found =
  | { readonly offset: number; readonly name: string; readonly value: string }
  /** `problem` never quotes the file, since any part of it may be a secret. */
  | { readonly offset: number; readonly problem: string };
