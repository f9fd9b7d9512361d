import { escapeControls } from '../../base/text.js'
import { messageOf } from '../../core/errors.js'
import { tokenInLink } from '../token.js'
import { mayBeWith, withoutIn } from '../without.js'

export const EXIT = { ok: 0, negative: 1, usage: 2, unreachable: 3, denied: 4 } as const

/** A failure with a message for the user, and the exit code that goes with it. */
export class Failure extends Error {
  readonly exitCode: number

  constructor(exitCode: number, message: string) {
    super(message)
    this.exitCode = exitCode
  }
}

const READ_TIMEOUT_MS = 10_000
const ACTION_TIMEOUT_MS = 70_000

export type Client = <Reply>(
  method: 'GET' | 'POST',
  path: string,
  isReply: (body: never) => boolean,
) => Promise<Reply>

export interface Flags {
  json?: boolean
  by?: string
  limit?: string
  last?: string
  from?: string
  to?: string
  shape?: string
  format?: string
  analyze?: boolean
  yes?: boolean
  route?: string
  kind?: string
  interval?: string
  count?: string
}

export type Command = (client: Client, flags: Flags, id: string) => Promise<number>

export const hasOutcome = ({ outcome }: { outcome?: unknown }): boolean =>
  typeof outcome === 'string'

export function queryOf(fields: Record<string, string | undefined>): string {
  const given = Object.entries(fields).filter(
    (field): field is [string, string] => field[1] !== undefined,
  )
  return given.length > 0 ? `?${new URLSearchParams(given)}` : ''
}

export function createClient(
  address: string | undefined,
  given: string | undefined,
  ifUnreachable = 'Check --url.',
): Client {
  if (!address)
    throw new Failure(
      EXIT.usage,
      'No `sql-monitor dev` runs in this folder or above it. Start one, or give an admin’s address with --url or SQL_MONITOR_URL.',
    )
  const url = URL.canParse(address) ? new URL(address) : undefined
  if (!url || !/^https?:$/.test(url.protocol) || url.username) {
    throw new Failure(EXIT.usage, 'The address must look like http://127.0.0.1:9464.')
  }
  // The dashboard's link works too.
  const token = given ?? tokenInLink(url.hash)
  if (token && !/^[!-~]+$/.test(token)) {
    throw new Failure(EXIT.usage, 'The token must be printable ASCII characters with no space.')
  }
  const base = url.origin + url.pathname.replace(/\/+$/, '')

  return async (method, path, isReply) => {
    let response: Response
    try {
      response = await fetch(`${base}/api/${path}`, {
        method,
        headers: token ? { authorization: `Bearer ${token}` } : {},
        redirect: 'manual',
        signal: AbortSignal.timeout(
          method === 'GET' && !path.startsWith('advice') ? READ_TIMEOUT_MS : ACTION_TIMEOUT_MS,
        ),
      })
    } catch (error) {
      const why = messageOf((error as Error).cause ?? error)
      if (method === 'POST' && (error as Error).name === 'TimeoutError')
        throw new Failure(EXIT.negative, 'unknown: the admin did not answer, and may have done it.')
      throw new Failure(EXIT.unreachable, `Cannot reach ${base}: ${why}. ${ifUnreachable}`)
    }
    const body = await response.json().catch(() => undefined)
    if (response.status === 401) {
      const what = token ? 'The token was refused. Check' : 'A token is needed. Give it with'
      throw new Failure(EXIT.denied, `${what} --token or SQL_MONITOR_TOKEN.`)
    }
    // The overview lists its missing members itself, and `top` shows them on its screen.
    const without = path.startsWith('overview')
      ? []
      : withoutIn(response.headers).map((name) => escapeControls(name))
    if (response.status === 404 && without.length > 0 && !body?.outcome)
      throw new Failure(EXIT.negative, mayBeWith(without))
    for (const name of without) console.error(`missing: ${name} is not in this answer`)
    if (body && isReply(body as never)) return body
    if (response.status === 404 && /^No /.test(body?.error))
      throw new Failure(EXIT.negative, body.error)
    if (typeof body?.error === 'string' && (response.status === 400 || response.status === 403)) {
      const message = body.error.replace(/"(by|limit|last|kind|from|to)(?:Ms)?"/g, '--$1')
      throw new Failure(response.status === 400 ? EXIT.usage : EXIT.denied, message)
    }
    const advice = 'Check --url, with its base path.'
    throw new Failure(
      EXIT.unreachable,
      `${base} is no sql-monitor admin (HTTP ${response.status}). ${advice}`,
    )
  }
}
