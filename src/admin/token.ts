// How the dashboard shows the server who it is.

export const TOKEN_HEADER = 'x-sql-monitor-token'

/** With each action, the page sends one random value as a header and as a cookie of this name. */
export const PAGE_PROOF = 'x-sql-monitor-page'

/** The token in a link's `#token=…`, which may or may not be percent-encoded. */
export function tokenInLink(hash: string): string | undefined {
  const token = /^#token=(.*)/s.exec(hash)?.[1]
  try {
    return token && decodeURIComponent(token)
  } catch {
    return token
  }
}
