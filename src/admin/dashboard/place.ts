// Each view has its own address: #statements?last=300000&shape=…
import { useEffect, useState } from 'preact/hooks'

export type Fields = Record<string, string | number | undefined>

export const queryOf = (fields: Fields): string => {
  const given = Object.entries(fields).flatMap(([name, value]) =>
    value === undefined || value === '' ? [] : [[name, String(value)]],
  )
  return given.length > 0 ? `?${new URLSearchParams(given)}` : ''
}

export const link = (page: string, fields: Fields = {}): string => `#${page}${queryOf(fields)}`

/** The time range that a page's address holds, as the API takes it. */
export const rangeIn = ({ fields: { last, from, to } }: Place): Fields => ({
  lastMs: last,
  from,
  to,
})

export interface Place {
  page: string
  fields: Record<string, string | undefined>
  /** The link to this page with some fields changed. */
  with(changes: Fields): string
  /** Goes there without a step in the browser's history. */
  change(changes: Fields): void
  /** Opens a dialog with a step, so that Back closes it. */
  open(changes: Fields): void
  close(field: string): void
}

const DIALOG = 'dialog'
const QUESTION = 'question'

/** Adds a step to the browser's history, for a dialog that has no address. The result takes it away. */
export function closeOnBack(close: () => void): () => void {
  history.pushState(QUESTION, '')
  const follow = () => history.state === QUESTION || close()
  addEventListener('popstate', follow)
  return () => {
    removeEventListener('popstate', follow)
    if (history.state === QUESTION) history.back()
  }
}

export function usePlace(): Place {
  const [hash, setHash] = useState(location.hash)
  useEffect(() => {
    const follow = () => setHash(location.hash)
    addEventListener('hashchange', follow)
    return () => removeEventListener('hashchange', follow)
  }, [])
  const [, page = '', query] = /^#?([^?]*)\??(.*)/.exec(hash) ?? []
  const fields = Object.fromEntries(new URLSearchParams(query))
  const to = (changes: Fields) => link(page || 'now', { ...fields, ...changes })
  const change = (changes: Fields) => {
    history.replaceState(history.state, '', to(changes))
    setHash(location.hash)
  }
  return {
    page,
    fields,
    with: to,
    change,
    open(changes) {
      history.pushState(DIALOG, '', to(changes))
      setHash(location.hash)
    },
    close: (field) => (history.state === DIALOG ? history.back() : change({ [field]: undefined })),
  }
}
