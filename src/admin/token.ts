// How a token travels from the dashboard to the server.

export const TOKEN_HEADER = 'x-sql-monitor-token'

/** A link's token may or may not be percent-encoded. */
export function tokenInLink(text: string): string {
  try {
    return decodeURIComponent(text)
  } catch {
    return text
  }
}
