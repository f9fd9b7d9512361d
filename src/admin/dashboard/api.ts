import { useEffect, useState } from 'preact/hooks'
import type { Overview } from '../source.js'

export type View = Overview & { now: number; readOnly: boolean; showValues: boolean }

const TOKEN = 'sql-monitor.token'
const base = `${location.pathname.replace(/\/+$/, '')}/api/`

export class SignedOut extends Error {}

export const hasToken = () => sessionStorage.getItem(TOKEN) !== null
export const setToken = (token: string) => sessionStorage.setItem(TOKEN, token)
export const forgetToken = () => sessionStorage.removeItem(TOKEN)

/** A link may carry the token after `#`, which no server or proxy sees. */
export function takeTokenFromLink(): boolean {
  if (!location.hash.startsWith('#token=')) return false
  setToken(decodeURIComponent(location.hash.slice('#token='.length)))
  history.replaceState(null, '', location.pathname + location.search)
  return true
}

export async function request<Reply>(path: string, method = 'GET'): Promise<Reply> {
  const token = sessionStorage.getItem(TOKEN)
  if (token && !/^[!-~]+$/.test(token)) throw new SignedOut()
  const response = await fetch(base + path, {
    method,
    headers: token ? { authorization: `Bearer ${token}` } : {},
    signal: AbortSignal.timeout(path === 'overview' ? 5000 : 70_000),
  })
  if (response.status === 401) throw new SignedOut()
  const body = await response.json()
  if (!response.ok && !body.outcome) throw new Error(body.error)
  return body
}

export interface Polled<Data> {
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
