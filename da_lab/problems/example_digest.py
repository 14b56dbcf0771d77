"""The SHA-256 by which stored files identify a shipped example.

The digest depends only on the code that states the problem. Run files, pins and sweeps therefore outlast an
edit of an example's wording, sliders or references, and are never taken for those of a different problem.
"""

import ast

from da_lab.problems.problem_file import sha256_hex

# Files from release 0.1.0 hold the SHA-256 of an example's whole source. This table gives that digest, by the
# start of the source's `_problem_digest`. If you reword the code of a `problem` but keep its meaning, renew
# its key.
RELEASED_DIGESTS = {
    "3f07518e": "2217fa7a2506042fec641ae6b5ab27be1d91fb254fd885e4f06ebcee7188bbf2",  # detection
    "05422853": "ad8fceaef0541c2dca5ef53d95f9aa3834089869b8a11acfa0fd45e2f2301735",  # gaussian_channel
    "5a94a1c9": "2e96804c29fa8be08f23dae5882b811dead6c979552b9a454e72d67357fb3f15",  # inventory
    "ed590504": "3f08622bedd8c8c10be34a541982e2c7c6ea80e69b297c274d4474961b1d23ea",  # laplace_source
    "8a62e94a": "028d7bd8ff17b854d9c26f1cc7183c113ae35eea8ae7ed4dedfa781561ce4e7e",  # limited_power
    "6a9e0998": "82ca9f1982cca39415c60b7c6457ba497c7b31b534bac06c1657d68a39bb2091",  # lqg
    "9354fe09": "68e31866ecd26d559f92df6b512992984b8c9823c8346edd572accca3f1f533f",  # plane
    "0e956014": "9df0ddf67fe59d684df1c885f1129541d7593f9de82c054fec720c4e4406f657",  # quantiser
    "5b398dd3": "bd01dc338df5c1d5f2c63eb5778614b3f55b472806c4e915da63e754dc2c21d9",  # relay
    "e2a85322": "9b6c9087119a27fe0f0119eaf3b5fd0aa6d75aa676f69268899df55bb9b6eaae",  # side_channel
    "3fee2195": "068de06154983beb6be7b326e0f75d880c176533f35526b5528e0c7b4f9d8eb4",  # two_channels
    "f55ecf5a": "00aa1d8ff1df822e15dcebba860712ad209789466a7a54872cd9d659ef2495f5",  # uniform_source
    "815a1bcd": "654090e5b75784acadb766724bc08fa42b9e89b1136d32eee73fb932b124776c",  # witsenhausen
    "e2a51000": "c042f04e45a61a20f83599385ed428143fd9cc7a02e7946f611c1cbbcb24a7e6",  # witsenhausen_randomised
}
KEY_LENGTH = 8


def _defined_name(node: ast.AST) -> str | None:
    match node:
        case ast.FunctionDef(name) | ast.Assign([ast.Name(name)]) | ast.AnnAssign(ast.Name(name)):
            return name
    return None


def _problem_digest(source: bytes) -> str:
    """Hash the source without its comments, docstrings and imports, or definitions that nothing reads."""
    tree = ast.parse(source)
    used_names = {"problem"}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            used_names.add(node.id)
        elif isinstance(node, ast.Module | ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node):
            del node.body[0]
    code = [node for node in tree.body if not isinstance(node, ast.Import | ast.ImportFrom)]
    kept = [node for node in code if (name := _defined_name(node)) is None or name in used_names]
    return sha256_hex("\n".join(map(ast.unparse, kept)).encode())


def example_digest(source: bytes) -> str:
    digest = _problem_digest(source)
    return RELEASED_DIGESTS.get(digest[:KEY_LENGTH], digest)
