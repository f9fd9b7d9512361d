import type { ComponentChildren } from 'preact'
import { useEffect, useRef, useState } from 'preact/hooks'
import { duration } from '../../base/duration.js'
import type { Tags } from '../../core/types.js'
import type { Read } from './api.js'
import { closeOnBack, type Place } from './place.js'

export const count = (value: number) => value.toLocaleString('en')

export const plural = (value: number, noun: string) =>
  `${count(value)} ${noun}${value === 1 ? '' : 's'}`

export const tagList = (tags: Tags) =>
  Object.entries(tags).flatMap(([name, value]) => (name === 'route' ? [] : `${name}=${value}`))

/** With its day, unless that is today. */
export function clock(at: number): string {
  const date = new Date(at)
  return date.toDateString() === new Date().toDateString()
    ? date.toLocaleTimeString()
    : date.toLocaleString()
}

const tickers = new Set<(now: number) => void>()
setInterval(() => {
  const now = performance.now()
  for (const tick of tickers) tick(now)
}, 500)

/** An age that goes on counting from when it was measured, unless `since` is left out. */
export function Age({ ms, since }: { ms: number; since: number | undefined }) {
  const [now, setNow] = useState(0)
  useEffect(() => {
    tickers.add(setNow)
    return () => void tickers.delete(setNow)
  }, [])
  const age = ms + (since === undefined ? 0 : Math.max(now - since, 0))
  const shown = age >= 1000 && age < 120_000 ? `${(age / 1000).toFixed(1)} s` : duration(age)
  return <span class={age >= 5000 ? 'age long' : 'age'}>{shown}</span>
}

export function Bar({ share, alarm = false }: { share: number; alarm?: boolean }) {
  return (
    <span class={alarm ? 'bar alarm' : 'bar'}>
      <span style={{ width: `${Math.min(share, 1) * 100}%` }} />
    </span>
  )
}

export function Empty({ title, children }: { title: string; children?: ComponentChildren }) {
  return (
    <div class="empty">
      <strong>{title}</strong>
      {children}
    </div>
  )
}

interface DialogProps {
  title: string
  kind: 'drawer' | 'question'
  onClose(): void
  children: ComponentChildren
}

/** A native dialog, which brings Escape, the focus trap and the return of focus. */
export function Dialog({ title, kind, onClose, children }: DialogProps) {
  const dialog = useRef<HTMLDialogElement>(null)
  useEffect(() => {
    dialog.current?.setAttribute('closedby', 'any')
    dialog.current?.showModal()
    // A drawer is part of the address already.
    return kind === 'question' ? closeOnBack(() => dialog.current?.close()) : undefined
  }, [])
  return (
    <dialog ref={dialog} class={kind} aria-label={title} onClose={onClose}>
      <div class="heading">
        <h2>{title}</h2>
        <button type="button" onClick={() => dialog.current?.close()}>
          Close
        </button>
      </div>
      {children}
    </dialog>
  )
}

export function Facts({ facts }: { facts: Record<string, ComponentChildren> }) {
  const known = Object.entries(facts).filter(([, value]) => value !== undefined && value !== '')
  return (
    <dl class="facts">
      {known.map(([name, value]) => (
        <div key={name} class={String(value).length > 20 ? 'wide' : ''}>
          <dt>{name}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  )
}

/** Says what a list lacks: some members' part, or everything. */
export function Gaps({ without, problem }: Pick<Read<unknown>, 'without' | 'problem'>) {
  const text = problem ?? (without.length > 0 && `Not included: ${without.join(', ')}.`)
  return text ? (
    <p class="note warn" role="status">
      {text}
    </p>
  ) : null
}

export const RouteFilter = ({ place }: { place: Place }) =>
  place.fields.route ? (
    <a class="state main" title="Show all routes" href={place.with({ route: undefined })}>
      {place.fields.route} ×
    </a>
  ) : null

/** A cell whose title shows beside it on a phone. */
export const Figure = ({
  title,
  alarm,
  children,
}: {
  title: string
  alarm?: boolean
  children: ComponentChildren
}) => (
  <td class={alarm ? 'figure bad' : 'figure'} data-title={title}>
    {children}
  </td>
)

export const Titles = ({ first, figures }: { first: string; figures: readonly string[] }) => (
  <thead>
    <tr>
      <th>{first}</th>
      {figures.map((title) => (
        <th key={title} class="figure">
          {title}
        </th>
      ))}
    </tr>
  </thead>
)
