// How a token travels. The server, the dashboard and the command line share this.

export const TOKEN_HEADER = 'x-sql-monitor-token'

/** A link's token may or may not be percent-encoded. */
export function tokenInLink(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}
