// Describes elements, and changes the document only where it differs. That is what keeps scroll,
// focus, selection and opened rows. Text only ever becomes a text node.

const SVG_TAGS = new Set(["svg", "path", "line"]);

/** @type {WeakMap<Node, Sketch>} */
const sketches = new WeakMap();

/**
 * @param {string} tag
 * @param {Attributes} attributes
 * @param {Content[]} content
 * @returns {Sketch}
 */
function h(tag, attributes, ...content) {
  return { tag, attributes, children: flatten(content) };
}

/** @type {(content: Content) => (Sketch | string)[]} */
function flatten(content) {
  if (Array.isArray(content)) return content.flatMap(flatten);
  return content ? [content] : [];
}

/** @type {(sketch: Sketch | string | undefined) => string} */
function identity(sketch) {
  return typeof sketch === "object" ? `${sketch.tag} ${sketch.attributes.key ?? ""}` : "text";
}

/** @type {(sketch: Sketch | string) => ChildNode} */
function create(sketch) {
  if (typeof sketch === "string") return document.createTextNode("");
  return SVG_TAGS.has(sketch.tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", sketch.tag)
    : document.createElement(sketch.tag);
}

/** @type {(element: Element, sketch: Sketch) => void} */
function patch(element, sketch) {
  const old = sketches.get(element)?.attributes ?? {};
  for (const name of Object.keys({ ...old, ...sketch.attributes })) {
    const value = sketch.attributes[name];
    if (name === "key" || value === old[name]) continue;
    if (value === undefined || value === false) element.removeAttribute(name);
    else element.setAttribute(name, value === true ? "" : String(value));
  }
  sketches.set(element, sketch);
  patchChildren(element, sketch.children);
}

/** @type {(parent: Element, children: (Sketch | string)[]) => void} */
function patchChildren(parent, children) {
  /** @type {Map<string, ChildNode[]>} */
  const spare = new Map();
  for (const node of parent.childNodes) {
    const id = identity(sketches.get(node));
    if (!spare.get(id)?.push(node)) spare.set(id, [node]);
  }
  const wanted = children.map((child) => ({
    child,
    node: spare.get(identity(child))?.shift() ?? create(child),
  }));
  for (const node of [...spare.values()].flat()) node.remove();

  let next = parent.firstChild;
  for (const { child, node } of wanted) {
    if (node === next) next = node.nextSibling;
    else parent.insertBefore(node, next);
    if (typeof child !== "string") patch(/** @type {Element} */ (node), child);
    else if (node.textContent !== child) node.textContent = child;
  }
}

/** @type {(root: Element, content: Content) => void} */
function show(root, content) {
  const focused = document.activeElement;
  patchChildren(root, flatten(content));
  // An element that is moved loses the focus.
  if (focused instanceof HTMLElement && focused !== document.activeElement) {
    focused.focus({ preventScroll: true });
  }
}
