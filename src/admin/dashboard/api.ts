import { useEffect, useState } from 'preact/hooks'
import type { Glance } from '../answers.js'
import { PAGE_PROOF, TOKEN_HEADER, tokenInLink } from '../token.js'
import { mayBeWith, withoutIn } from '../without.js'

export type View = Glance & {
  now: number
  readOnly: boolean
  showValues: boolean
  allowAnalyze: boolean
  history: boolean
}

export function mayStop({ readOnly, members }: View, member: string | undefined): boolean {
  const owners = members.filter(({ name }) => name === member)
  return !readOnly && (owners.length === 0 || owners.some((each) => !each.readOnly))
}

const TOKEN = 'sql-monitor.token'
const base = `${location.pathname.replace(/\/+$/, '')}/api/`

/** A proxy may need `Authorization` for itself, so the token goes there only if an `authorize` looks for it there. */
let needsBearer = false

export class SignedOut extends Error {}

/** The admin answered, and said what is wrong. */
export class Refused extends Error {}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null
export const setToken = (token: string) => sessionStorage.setItem(TOKEN, token)
export const forgetToken = () => sessionStorage.removeItem(TOKEN)

/** A link may carry the token after `#`, which no server or proxy sees. */
export function takeTokenFromLink(): boolean {
  const token = tokenInLink(location.hash)
  if (token === undefined) return false
  setToken(token)
  history.replaceState(null, '', location.pathname + location.search)
  return true
}

/** Another site cannot set a cookie here, so this tells the page's actions apart where a proxy hides the host. */
function pageProof(): Record<string, string> {
  const known = new RegExp(`(?:^|; )${PAGE_PROOF}=([\\d-]+)`).exec(document.cookie)?.[1]
  const proof = known ?? crypto.getRandomValues(new Uint32Array(4)).join('-')
  // biome-ignore lint/suspicious/noDocumentCookie: the Cookie Store API needs HTTPS.
  document.cookie = `${PAGE_PROOF}=${proof}; Path=${location.pathname}; SameSite=Strict`
  return { [PAGE_PROOF]: proof }
}

export const request = async <Reply>(path: string, method = 'GET'): Promise<Reply> =>
  (await exchange<Reply>(path, method)).body

export async function exchange<Reply>(path: string, method: string) {
  const token = sessionStorage.getItem(TOKEN)
  if (token && !/^[!-~]+$/.test(token)) throw new SignedOut()
  const send = (bearer: boolean) =>
    fetch(base + path, {
      method,
      headers: {
        ...(token && { [TOKEN_HEADER]: token }),
        ...(bearer && token && { authorization: `Bearer ${token}` }),
        ...(method !== 'GET' && pageProof()),
      },
      signal: AbortSignal.timeout(path.startsWith('overview') ? 5000 : 70_000),
    })
  let response = await send(needsBearer)
  if (response.status === 401 && token && !needsBearer) {
    response = await send(true)
    needsBearer = response.status !== 401
  }
  if (response.status === 401) throw new SignedOut()
  const body = await response.json()
  const without = withoutIn(response.headers)
  if (response.ok || body.outcome) return { body: body as Reply, without }
  const mayHaveIt = response.status === 404 && without.length > 0
  throw new Refused(mayHaveIt ? mayBeWith(without) : body.error)
}

interface Polled<Data> {
  data?: Data
  /** When `data` came, by `performance.now()`. */
  at: number
  error?: unknown
}

/** Loads now, and again `everyMs` after each answer, until `key` changes. The last data is kept. */
export function usePoll<Data>(
  key: unknown,
  everyMs: number,
  load: () => Promise<Data>,
): Polled<Data> {
  const [state, setState] = useState<Polled<Data>>({ at: 0 })
  useEffect(() => {
    let active = true
    let timer: number | undefined
    const poll = async () => {
      try {
        const data = await load()
        if (active) setState({ data, at: performance.now() })
      } catch (error) {
        if (active) setState((last) => ({ ...last, error }))
        if (error instanceof SignedOut) return
      }
      if (active) timer = window.setTimeout(poll, everyMs)
    }
    poll()
    return () => {
      active = false
      clearTimeout(timer)
    }
  }, [key])
  return state
}

export interface Read<Data> {
  data: Data | undefined
  /** The members whose part is missing. */
  without: string[]
  /** Why there is no data, or no new data. */
  problem: string | undefined
}

/** Keeps reading one route. With `keep`, the last data stays while that of a new path loads. */
export function useRead<Data>(
  path: string,
  everyMs: number,
  { keep = false, again = 0 } = {},
): Read<Data> {
  const { data, error } = usePoll(path + again, everyMs, async () => ({
    path,
    ...(await exchange<Data>(path, 'GET')),
  }))
  const current = data?.path === path || (keep && !error) ? data : undefined
  const problem = error instanceof Refused ? error.message : 'The process does not answer.'
  return {
    data: current?.body,
    without: current?.without ?? [],
    problem: error ? problem : undefined,
  }
}
