/** The members of each group. A group holds no group, and stays when its last member leaves. */
export type Groups = ReadonlyMap<string, readonly string[]>;

/** Whom one reader stands for. */
export function membersOf(groups: Groups, reader: string): readonly string[] {
  return isGroup(reader) ? (groups.get(reader.slice(1)) ?? []) : [reader];
}

export function isGroup(reader: string): boolean {
  return reader.startsWith('@');
}
