import { redirect } from 'next/navigation'
import { work } from '../../lib/work'

async function act(form) {
  'use server'
  redirect(`/?outcome=${await work(Object.fromEntries(form))};`)
}

export default function Page() {
  return <form action={act} />
}
