// How a reply names the members, and the history, whose part it lacks.

export const WITHOUT = 'X-Sql-Monitor-Without'

export const withoutIn = (headers: Headers): string[] =>
  headers.get(WITHOUT)?.split(', ').map(decodeURIComponent) ?? []

/** In place of a 404's own words, which would claim too much. */
export const mayBeWith = (without: string[]): string =>
  `No answer from ${without.join(', ')}, which may have this.`
