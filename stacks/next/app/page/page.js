import { work } from '../../lib/work'

export default async function Page({ searchParams }) {
  return <p>{`outcome=${await work(await searchParams)};`}</p>
}
